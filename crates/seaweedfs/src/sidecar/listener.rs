//! The sidecar's port, and the limits on who may wait there.
//!
//! A connection is a *stranger* until its handshake is done. Strangers cost no thread and take no
//! client's place. When there are too many, the oldest goes, so holding connections open locks
//! nobody out.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Semaphore;
use tokio::task::{JoinHandle, yield_now};
use tokio::time::{sleep, timeout};

use super::handshake;
use super::service::{Log, Service, Settings};

pub const MAX_STRANGERS: usize = 256;

/// For the whole handshake, however its bytes trickle.
const HANDSHAKE_LIMIT: Duration = Duration::from_secs(5);

/// How long a client waits for a place. Its own last connection may not have ended yet.
const PLACE_WAIT: Duration = Duration::from_secs(1);

/// After a failure to accept, which mostly means that no descriptor is free.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub struct Sidecar {
    listener: TcpListener,
    /// Has a permit for each further client.
    places: Arc<Semaphore>,
    service: Arc<Service>,
}

impl Sidecar {
    pub fn bind(settings: Settings, log: Arc<dyn Log>) -> Result<Self> {
        // Otherwise every request would fail for it.
        tracemend::Backend::selected()?;
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let address = settings.address;
        let listener = runtime
            .block_on(TcpListener::bind(address))
            .with_context(|| format!("cannot listen on {address}"))?;
        Ok(Self {
            listener,
            places: Arc::new(Semaphore::new(settings.max_connections)),
            service: Arc::new(Service {
                settings,
                log,
                runtime,
            }),
        })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Catches SIGTERM and SIGINT from now on, and returns what waits for the first. The first process
    /// of a container ignores them unless it does this.
    pub fn catch_signals(&self) -> io::Result<impl Future<Output = ()> + use<>> {
        let _in_runtime = self.service.runtime.enter();
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        Ok(async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
        })
    }

    /// It does not wait for the clients that it has at the `end`. They only read.
    pub fn serve_until(self, end: impl Future<Output = ()>) {
        self.service.runtime.block_on(async {
            tokio::select! {
                () = self.accept_forever() => {}
                () = end => {}
            }
        });
    }

    async fn accept_forever(&self) {
        let log = &self.service.log;
        let mut strangers = VecDeque::<JoinHandle<()>>::new();
        loop {
            let (socket, client) = match self.listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    log.trouble(&format!("cannot accept a connection: {error}"));
                    sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            strangers.retain(|stranger| !stranger.is_finished());
            if strangers.len() == MAX_STRANGERS
                && let Some(oldest) = strangers.pop_front()
            {
                oldest.abort();
                log.trouble(&format!("dropped the oldest of {MAX_STRANGERS} handshakes"));
            }
            let reception = receive(self.service.clone(), self.places.clone(), socket, client);
            strangers.push_back(tokio::spawn(reception));
            // Handshakes get their turn even while connections pour in.
            yield_now().await;
        }
    }
}

async fn receive(
    service: Arc<Service>,
    places: Arc<Semaphore>,
    socket: TcpStream,
    client: SocketAddr,
) {
    let reason = match timeout(HANDSHAKE_LIMIT, admit(&service, places, socket, client)).await {
        Ok(Ok(())) => return,
        Ok(Err(error)) => format!("{error:#}"),
        Err(_elapsed) => format!("its handshake took over {HANDSHAKE_LIMIT:?}"),
    };
    service.log.trouble(&format!("refused {client}: {reason}"));
}

/// Does the handshake, and starts the client's thread.
async fn admit(
    service: &Arc<Service>,
    places: Arc<Semaphore>,
    socket: TcpStream,
    client: SocketAddr,
) -> Result<()> {
    // A probe of the port leaves without a word, and is not worth a line in the log.
    let first_byte = socket.peek(&mut [0]).await;
    if !matches!(first_byte, Ok(1)) {
        return Ok(());
    }
    socket.set_nodelay(true)?;

    let settings = &service.settings;
    let applicant = handshake::examine(socket, &settings.credentials).await?;
    let Ok(place) = timeout(PLACE_WAIT, places.acquire_owned()).await else {
        applicant.turn_away_as_busy().await?;
        bail!("there is no room for another client; raise --max-connections");
    };
    let place = place?;
    let stream = applicant.welcome(settings.idle_limit).await?;

    let service = service.clone();
    thread::Builder::new().spawn(move || {
        service.serve(stream, client);
        drop(place);
    })?;
    Ok(())
}
