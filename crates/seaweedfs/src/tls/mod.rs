//! Mutual TLS as SeaweedFS does it: the other side must be signed by the cluster's authority, under
//! any name.

mod explain;
#[cfg(test)]
pub mod tests;
mod verifier;
mod version_1;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::TLS13;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};
use tracemend_remote::internal::shown;

pub use explain::explained;
use verifier::AnyName;
use version_1::Version1;

/// A bundle of all public authorities has a quarter of this.
const MAX_PEM_LEN: u64 = 1 << 20;

/// Our certificate, and the authorities that we trust.
#[derive(Clone)]
pub struct Tls {
    to_grpc: Arc<ClientConfig>,
    to_sidecar: Arc<ClientConfig>,
    as_sidecar: Arc<ServerConfig>,
}

impl Tls {
    pub fn load(authority: &Path, certificate: &Path, key: &Path) -> Result<Self> {
        #[allow(deprecated, reason = "ring is what builds without cmake")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = AnyName::new(read_authorities(authority)?, &provider)?;
        let identity = read_identity(certificate, key, &provider)?;
        Self::new(provider, verifier, identity)
    }

    fn new(
        provider: Arc<CryptoProvider>,
        verifier: AnyName,
        identity: CertifiedKey,
    ) -> Result<Self> {
        let verifier = Arc::new(verifier);
        let identity = Arc::new(SingleCertAndKey::from(identity));

        let to_sidecar = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(verifier.clone())
            .with_client_cert_resolver(identity.clone());

        let mut to_grpc = to_sidecar.clone();
        to_grpc.alpn_protocols.push(b"h2".to_vec());

        let mut as_sidecar = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(verifier)
            .with_cert_resolver(identity);
        // Without tickets, every connection has its certificate checked anew.
        as_sidecar.send_tls13_tickets = 0;

        Ok(Self {
            to_grpc: Arc::new(to_grpc),
            to_sidecar: Arc::new(to_sidecar),
            as_sidecar: Arc::new(as_sidecar),
        })
    }

    /// The name of the `host` is not checked, but a proxy may route by it.
    pub async fn connect_to_grpc(
        &self,
        host: &str,
        socket: TcpStream,
    ) -> io::Result<client::TlsStream<TcpStream>> {
        let name = match ServerName::try_from(host) {
            Ok(name) => name.to_owned(),
            Err(_) => socket.peer_addr()?.ip().into(),
        };
        let connector = TlsConnector::from(self.to_grpc.clone());
        connector.connect(name, socket).await.map_err(explained)
    }

    pub async fn connect_to_sidecar(
        &self,
        socket: TcpStream,
    ) -> io::Result<client::TlsStream<TcpStream>> {
        let name = socket.peer_addr()?.ip().into();
        let connector = TlsConnector::from(self.to_sidecar.clone());
        connector.connect(name, socket).await.map_err(explained)
    }

    pub async fn accept(&self, socket: TcpStream) -> io::Result<server::TlsStream<TcpStream>> {
        let acceptor = TlsAcceptor::from(self.as_sidecar.clone());
        acceptor.accept(socket).await.map_err(explained)
    }
}

fn read_pem(path: &Path) -> Result<Vec<u8>> {
    let mut pem = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_PEM_LEN + 1).read_to_end(&mut pem))
        .with_context(|| format!("cannot read {}", shown(path)))?;
    ensure!(
        pem.len() as u64 <= MAX_PEM_LEN,
        "{} is longer than 1 MiB",
        shown(path)
    );
    Ok(pem)
}

/// Returns at least one.
fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let pem = read_pem(path)?;
    let certificates = Vec::from_iter(CertificateDer::pem_slice_iter(&pem).flatten());
    ensure!(
        !certificates.is_empty(),
        "{} holds no certificate in PEM",
        shown(path)
    );
    Ok(certificates)
}

fn read_authorities(path: &Path) -> Result<RootCertStore> {
    let mut authorities = RootCertStore::empty();
    authorities.add_parsable_certificates(read_certificates(path)?);
    ensure!(
        !authorities.is_empty(),
        "{} holds no certificate that can be parsed",
        shown(path)
    );
    Ok(authorities)
}

fn read_identity(
    certificate: &Path,
    key: &Path,
    provider: &CryptoProvider,
) -> Result<CertifiedKey> {
    let chain = read_certificates(certificate)?;
    let secret = PrivateKeyDer::from_pem_slice(&read_pem(key)?)
        .ok()
        .with_context(|| format!("{} holds no unencrypted key in PEM", shown(key)))?;
    let signer = provider
        .key_provider
        .load_private_key(secret)
        .with_context(|| {
            let kinds = "RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519";
            format!("cannot use {}, which must be {kinds}", shown(key))
        })?;

    // rustls would compare the keys itself, but cannot parse version 1.
    let certified_key = match Version1::parse(&chain[0]) {
        Some(own) => own.public_key,
        None => ParsedCertificate::try_from(&chain[0])
            .with_context(|| format!("cannot parse the certificate in {}", shown(certificate)))?
            .subject_public_key_info(),
    };
    ensure!(
        signer.public_key().is_none_or(|own| own == certified_key),
        "{} is not the key of the certificate in {}",
        shown(key),
        shown(certificate)
    );
    Ok(CertifiedKey::new(chain, signer))
}
