//! Mutual TLS as SeaweedFS does it: a server must be signed by the cluster's authority, under any name.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{
    WebPkiSupportedAlgorithms, ring, verify_tls12_signature, verify_tls13_signature,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use tonic::transport::{ClientTlsConfig, Endpoint, Identity};
use tracemend_remote::internal::shown;

pub struct Tls {
    identity: Identity,
    verifier: Arc<AnyName>,
}

#[derive(Debug)]
struct AnyName {
    authorities: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Tls {
    pub fn load(authority: &Path, certificate: &Path, key: &Path) -> Result<Self> {
        let read = |path: &Path| {
            std::fs::read(path).with_context(|| format!("cannot read {}", shown(path)))
        };
        let (trusted, ours, secret, mut authorities) = (
            read(authority)?,
            read(certificate)?,
            read(key)?,
            RootCertStore::empty(),
        );
        authorities.add_parsable_certificates(CertificateDer::pem_slice_iter(&trusted).flatten());
        ensure!(
            !authorities.is_empty(),
            "{} holds no certificate in PEM",
            shown(authority)
        );
        ensure!(
            CertificateDer::from_pem_slice(&ours).is_ok(),
            "{} holds no certificate in PEM",
            shown(certificate)
        );
        ensure!(
            PrivateKeyDer::from_pem_slice(&secret).is_ok(),
            "{} holds no unencrypted key in PEM",
            shown(key)
        );
        #[allow(
            deprecated,
            reason = "ring is what builds without cmake, and only its signatures are taken here"
        )]
        let algorithms = ring::default_provider().signature_verification_algorithms;
        Ok(Self {
            identity: Identity::from_pem(ours, secret),
            verifier: Arc::new(AnyName {
                authorities,
                algorithms,
            }),
        })
    }

    pub fn secure(&self, endpoint: Endpoint) -> Result<Endpoint> {
        let config = ClientTlsConfig::new()
            .identity(self.identity.clone())
            .domain_name(
                endpoint
                    .uri()
                    .host()
                    .unwrap_or_default()
                    .trim_matches(['[', ']']),
            );
        Ok(endpoint.tls_config_with_verifier(config, self.verifier.clone())?)
    }
}

impl ServerCertVerifier for AnyName {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        verify_server_cert_signed_by_trust_anchor(
            &ParsedCertificate::try_from(own)?,
            &self.authorities,
            chain,
            now,
            self.algorithms.all,
        )?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, own, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, own, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
