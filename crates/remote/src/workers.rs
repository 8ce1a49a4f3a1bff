//! A small pool of threads, for the requests that this process answers itself.

use std::sync::{Arc, Mutex, Weak, mpsc};
use std::thread;

use crate::threads::lock;

/// With two, one can read while the other computes.
const THREAD_COUNT: usize = 2;

type Errand = Box<dyn FnOnce() + Send>;
type WaitingErrands = Mutex<mpsc::Receiver<Errand>>;

/// Threads that start with the first errand. Dropping this ends them, and does not wait for that.
#[derive(Default)]
pub enum Workers {
    #[default]
    NotStarted,
    Started {
        sender: mpsc::Sender<Errand>,
        /// The threads hold the queue weakly, so dropping this discards the errands that still wait.
        _queue: Arc<WaitingErrands>,
    },
}

impl Workers {
    /// Runs `errand` on one of the threads, or at once on this one if the system has none to spare.
    pub fn run(&mut self, errand: impl FnOnce() + Send + 'static) {
        if let Self::NotStarted = self {
            *self = Self::start();
        }
        match self {
            Self::NotStarted => errand(),
            Self::Started { sender, .. } => {
                if let Err(mpsc::SendError(unsent)) = sender.send(Box::new(errand)) {
                    unsent();
                }
            }
        }
    }

    fn start() -> Self {
        let (sender, receiver) = mpsc::channel();
        let queue = Arc::new(Mutex::new(receiver));
        let mut has_a_thread = false;
        for _ in 0..THREAD_COUNT {
            let queue = Arc::downgrade(&queue);
            let spawned = thread::Builder::new().spawn(move || work(&queue));
            has_a_thread |= spawned.is_ok();
        }
        if !has_a_thread {
            return Self::NotStarted;
        }
        Self::Started {
            sender,
            _queue: queue,
        }
    }
}

fn work(queue: &Weak<WaitingErrands>) {
    while let Some(errand) = next_errand(queue) {
        errand();
    }
}

/// Waits for an errand. The queue is unlocked again before the errand runs.
fn next_errand(queue: &Weak<WaitingErrands>) -> Option<Errand> {
    let queue = queue.upgrade()?;
    let receiver = lock(&queue);
    receiver.recv().ok()
}
