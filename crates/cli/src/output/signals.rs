//! A signal that ends the process first removes its unfinished files, and nothing gets a name after it.

use std::collections::BTreeSet;
use std::ffi::c_int;
use std::fs;
use std::path::PathBuf;
use std::process::{self, Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

use signal_hook::consts::{
    SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ,
};
use tracemend_remote::internal::lock;

const FATAL: [c_int; 8] = [
    SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU,
];

static UNFINISHED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// The signal that has come, or 0. The handler itself sets it, because the thread that cleans up
/// may wake only after the same signal has ended the program that feeds this one.
static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(catch);

/// The files that a signal must remove. While this is held, a signal waits.
pub type Unfinished = MutexGuard<'static, BTreeSet<PathBuf>>;

/// The thread that handles signals waits for this, and `IS_DEFERRING` tells the others.
static DEFERRAL: Mutex<()> = Mutex::new(());
static IS_DEFERRING: AtomicBool = AtomicBool::new(false);

/// Puts signals off until it is dropped, for steps that are better finished than left half done.
pub struct Deferral {
    _guard: MutexGuard<'static, ()>,
}

/// Does not return if a signal has come, unless that is deferred.
pub fn hold() -> Unfinished {
    let unfinished = lock(&UNFINISHED);
    let signal = CAUGHT.load(Ordering::SeqCst);
    if signal != 0 && !IS_DEFERRING.load(Ordering::SeqCst) {
        die(signal as c_int, &unfinished);
    }
    unfinished
}

impl Deferral {
    /// Does not return if a signal has come already.
    pub fn begin() -> Self {
        let guard = lock(&DEFERRAL);
        drop(hold());
        IS_DEFERRING.store(true, Ordering::SeqCst);
        Self { _guard: guard }
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        IS_DEFERRING.store(false, Ordering::SeqCst);
        drop(hold());
    }
}

fn die(signal: c_int, unfinished: &Unfinished) -> ! {
    for path in unfinished.iter() {
        let _ = fs::remove_file(path);
    }
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    process::exit(128 + signal)
}

fn catch() -> Arc<AtomicUsize> {
    let caught = Arc::new(AtomicUsize::new(0));
    let fatal: Vec<c_int> = FATAL
        .into_iter()
        .filter(|&signal| !is_ignored(signal))
        .collect();
    // Catching SIGXFSZ turns it into an error from `write`. Without any handlers, a signal merely
    // leaves temporary files behind.
    let Ok(mut signals) = signal_hook::iterator::Signals::new(fatal.iter().chain(&[SIGXFSZ]))
    else {
        return caught;
    };
    for &signal in &fatal {
        let _ = signal_hook::flag::register_usize(signal, caught.clone(), signal as usize);
    }
    let _ = std::thread::Builder::new().spawn(move || {
        if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
            let _not_deferred = lock(&DEFERRAL);
            die(signal, &lock(&UNFINISHED));
        }
    });
    caught
}

/// Whether it was inherited as ignored, as under `nohup`. Asking `sigaction` would take `unsafe`.
fn is_ignored(signal: c_int) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let digits = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = digits.and_then(|digits| u128::from_str_radix(digits.trim(), 16).ok());
    match mask {
        Some(mask) => mask & (1 << (signal - 1)) != 0,
        None => child_survives(signal),
    }
}

/// A child inherits what is ignored.
fn child_survives(signal: c_int) -> bool {
    let mut shell = Command::new("/bin/sh");
    shell
        .args(["-c", &format!("ulimit -c 0; kill -{signal} $$")])
        .stdin(Stdio::null());
    shell.output().is_ok_and(|ended| ended.status.success())
}
