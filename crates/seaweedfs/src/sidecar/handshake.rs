//! How a client and a sidecar come to trust each other. `docs/formats.md` specifies it.
//!
//! The sidecar demands all that it has: TLS, the token, or both. The client meets those demands if
//! it can, and there is always at least one. Each is mutual, so whichever the sidecar names, it must
//! prove itself by the same means. Neither function here has a timeout.

use std::io;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use ring::rand::{SecureRandom, SystemRandom};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

use super::token::{PROOF_LEN, Prover, Token};
use crate::tls::{self, Tls};

const MAGIC: &[u8; 9] = b"TMSIDECAR";
const VERSION: u8 = 1;
const NONCE_LEN: usize = 32;

const TLS_BIT: u8 = 1;
const TOKEN_BIT: u8 = 2;

const WELCOME: u8 = 0;
const WRONG_TOKEN: u8 = 1;
const BUSY: u8 = 2;

/// Both sides derive the *binding* from their TLS keys. With it, a proof is of no use on any other
/// TLS connection.
const BINDING_LABEL: &[u8] = b"EXPERIMENTAL tracemend sidecar 1";
const BINDING_LEN: usize = 32;

/// A socket, with or without TLS.
pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

/// What one side can prove itself with. It has at least one of the two.
pub struct Credentials {
    tls: Option<Tls>,
    token: Option<Token>,
}

impl Credentials {
    pub fn new(tls: Option<Tls>, token: Option<Token>) -> Result<Self> {
        ensure!(
            tls.is_some() || token.is_some(),
            "a sidecar needs mutual TLS or a token"
        );
        Ok(Self { tls, token })
    }

    fn means(&self) -> u8 {
        let tls_bit = if self.tls.is_some() { TLS_BIT } else { 0 };
        let token_bit = if self.token.is_some() { TOKEN_BIT } else { 0 };
        tls_bit | token_bit
    }
}

/// The first message of either side.
struct Hello {
    version: u8,
    /// The bits for what its sender has.
    means: u8,
    nonce: [u8; NONCE_LEN],
}

impl Hello {
    fn new(credentials: &Credentials) -> Result<Self> {
        let mut nonce = [0; NONCE_LEN];
        let filled = SystemRandom::new().fill(&mut nonce);
        filled.map_err(|_| anyhow!("the system gives no random numbers"))?;
        Ok(Self {
            version: VERSION,
            means: credentials.means(),
            nonce,
        })
    }

    /// `None` if the bytes are something else.
    async fn read(from: &mut TcpStream) -> io::Result<Option<Self>> {
        let mut magic = [0; MAGIC.len()];
        read_message(from, &mut magic).await?;
        if magic != *MAGIC {
            return Ok(None);
        }
        let mut rest = [0; 2 + NONCE_LEN];
        read_message(from, &mut rest).await?;
        let [version, means, nonce @ ..] = rest;
        let hello = Self {
            version,
            means,
            nonce,
        };
        Ok((version > 0).then_some(hello))
    }

    fn to_bytes(&self) -> Vec<u8> {
        [&MAGIC[..], &[self.version, self.means], &self.nonce].concat()
    }

    fn has(&self, bit: u8) -> bool {
        self.means & bit != 0
    }
}

async fn read_message(from: &mut impl Stream, message: &mut [u8]) -> io::Result<()> {
    match from.read_exact(message).await {
        Ok(_) => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            Err(io::Error::other("it hung up during the handshake"))
        }
        // In TLS 1.3, a client hears only now that its certificate was refused.
        Err(error) => Err(tls::explained(error)),
    }
}

/// Both sides judge this alike, so both can tell their users.
fn check_means(client: &Hello, sidecar: &Hello) -> Result<()> {
    let is_known = (1..=TLS_BIT | TOKEN_BIT).contains(&sidecar.means);
    ensure!(
        sidecar.version == VERSION && is_known,
        "the sidecar offers no known way to prove itself; run the same release on both sides"
    );
    ensure!(
        client.has(TLS_BIT) || !sidecar.has(TLS_BIT),
        "the sidecar demands mutual TLS; give the client --tls-ca, --tls-cert and --tls-key"
    );
    ensure!(
        client.has(TOKEN_BIT) || !sidecar.has(TOKEN_BIT),
        "the sidecar demands a token; give the client --token-file"
    );
    Ok(())
}

/// A connection on which the hellos, and any handshake of TLS, are done.
struct Channel {
    stream: Box<dyn Stream>,
    /// What the proofs are about: the two hellos, and the binding if there is TLS.
    transcript: Vec<u8>,
}

impl Channel {
    fn plain(socket: TcpStream, hellos: Vec<u8>) -> Self {
        Self {
            stream: Box::new(socket),
            transcript: hellos,
        }
    }

    fn bound(stream: impl Stream + 'static, hellos: &[u8], binding: &[u8; BINDING_LEN]) -> Self {
        Self {
            stream: Box::new(stream),
            transcript: [hellos, binding].concat(),
        }
    }

    async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes).await?;
        self.stream.flush().await
    }

    async fn receive<const LEN: usize>(&mut self) -> io::Result<[u8; LEN]> {
        let mut bytes = [0; LEN];
        read_message(&mut self.stream, &mut bytes).await?;
        Ok(bytes)
    }

    async fn send_proof(&mut self, token: &Token, prover: Prover) -> io::Result<()> {
        let proof = token.prove(prover, &self.transcript);
        self.send(proof.as_ref()).await
    }

    /// Tells whether the proof is right.
    async fn receive_proof(&mut self, token: &Token, prover: Prover) -> io::Result<bool> {
        let proof = self.receive::<PROOF_LEN>().await?;
        Ok(token.accepts(prover, &self.transcript, &proof))
    }
}

/// A sidecar that has proved itself, and waits for the protocol's greeting.
pub struct Welcome {
    pub stream: Box<dyn Stream>,
    pub idle_limit: Duration,
}

/// The client's side.
pub async fn introduce(mut socket: TcpStream, credentials: &Credentials) -> Result<Welcome> {
    let ours = Hello::new(credentials)?;
    socket.write_all(&ours.to_bytes()).await?;
    let answer = Hello::read(&mut socket).await?;
    let theirs = answer.context("something else listens there; check the port of --sidecar")?;
    check_means(&ours, &theirs)?;

    let hellos = [ours.to_bytes(), theirs.to_bytes()].concat();
    let mut channel = match credentials.tls.as_ref().filter(|_| theirs.has(TLS_BIT)) {
        None => Channel::plain(socket, hellos),
        Some(tls) => {
            let stream = tls.connect_to_sidecar(socket).await?;
            let (_, keys) = stream.get_ref();
            let binding = keys.export_keying_material([0; BINDING_LEN], BINDING_LABEL, None)?;
            Channel::bound(stream, &hellos, &binding)
        }
    };

    let token = credentials.token.as_ref().filter(|_| theirs.has(TOKEN_BIT));
    if let Some(token) = token {
        channel.send_proof(token, Prover::Client).await?;
    }
    match channel.receive().await? {
        [WELCOME] => {}
        [WRONG_TOKEN] => bail!("it has another token; give both sides the same --token-file"),
        [BUSY] => bail!("it has no room for another client; raise its --max-connections"),
        [verdict] => bail!("it sent the unknown verdict {verdict}"),
    }
    let idle_ms = u64::from_le_bytes(channel.receive().await?);
    if let Some(token) = token {
        let has_token = channel.receive_proof(token, Prover::Sidecar).await?;
        ensure!(has_token, "it poses as a sidecar, but lacks the token");
    }
    Ok(Welcome {
        stream: channel.stream,
        idle_limit: Duration::from_millis(idle_ms),
    })
}

/// A client that has proved itself, and waits for the verdict.
pub struct Applicant<'a> {
    channel: Channel,
    token: Option<&'a Token>,
}

/// The sidecar's side, up to the verdict.
pub async fn examine(mut socket: TcpStream, credentials: &Credentials) -> Result<Applicant<'_>> {
    let theirs = Hello::read(&mut socket).await?;
    let theirs = theirs.context("it is no client of a sidecar")?;
    let ours = Hello::new(credentials)?;
    socket.write_all(&ours.to_bytes()).await?;
    check_means(&theirs, &ours)?;

    let hellos = [theirs.to_bytes(), ours.to_bytes()].concat();
    let mut channel = match &credentials.tls {
        None => Channel::plain(socket, hellos),
        Some(tls) => {
            let stream = tls.accept(socket).await?;
            let (_, keys) = stream.get_ref();
            let binding = keys.export_keying_material([0; BINDING_LEN], BINDING_LABEL, None)?;
            Channel::bound(stream, &hellos, &binding)
        }
    };

    // The client proves first, so that a stranger gets nothing to test guesses against.
    let token = credentials.token.as_ref();
    if let Some(token) = token {
        let has_token = channel.receive_proof(token, Prover::Client).await?;
        if !has_token {
            channel.send(&[WRONG_TOKEN]).await?;
            bail!("it has another token; give both sides the same --token-file");
        }
    }
    Ok(Applicant { channel, token })
}

impl Applicant<'_> {
    pub async fn welcome(mut self, idle_limit: Duration) -> io::Result<Box<dyn Stream>> {
        let idle_ms = u64::try_from(idle_limit.as_millis()).unwrap_or(u64::MAX);
        let verdict = [&[WELCOME][..], &idle_ms.to_le_bytes()].concat();
        self.channel.send(&verdict).await?;
        if let Some(token) = self.token {
            self.channel.send_proof(token, Prover::Sidecar).await?;
        }
        Ok(self.channel.stream)
    }

    pub async fn turn_away_as_busy(mut self) -> io::Result<()> {
        self.channel.send(&[BUSY]).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hex(bytes: impl AsRef<[u8]>) -> String {
        String::from_iter(bytes.as_ref().iter().map(|byte| format!("{byte:02x}")))
    }

    #[test]
    fn the_proofs_are_those_of_the_documented_vector() {
        let hello = |nonce_byte| Hello {
            version: VERSION,
            means: TOKEN_BIT,
            nonce: [nonce_byte; NONCE_LEN],
        };
        let transcript = [hello(0x11).to_bytes(), hello(0x22).to_bytes()].concat();
        let token = Token::parse(b"0123456789abcdef").unwrap();
        assert_eq!(
            hex(token.prove(Prover::Client, &transcript)),
            "b3059c215c427de277cda91892204a5821f3684b8d56c5859d3dd0c395a37ddd"
        );
        assert_eq!(
            hex(token.prove(Prover::Sidecar, &transcript)),
            "aae85a9bb20760b94cc3be0a2be1d4a6c2fff3e1800b84361d72631db71129f1"
        );
    }
}
