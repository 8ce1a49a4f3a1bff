//! Judges the other side's certificate. All but those of version 1 are left to rustls.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature,
    verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{DigitallySignedStruct, DistinguishedName, Error, RootCertStore, SignatureScheme};

use super::version_1::Version1;

/// Accepts whatever the authorities have signed, under any name.
#[derive(Debug)]
pub struct AnyName {
    authorities: Arc<RootCertStore>,
    algorithms: WebPkiSupportedAlgorithms,
    /// Unlike the usual one for servers, it checks no name.
    usual_client_verifier: Arc<dyn ClientCertVerifier>,
}

impl AnyName {
    pub fn new(authorities: RootCertStore, provider: &Arc<CryptoProvider>) -> anyhow::Result<Self> {
        let authorities = Arc::new(authorities);
        let usual =
            WebPkiClientVerifier::builder_with_provider(authorities.clone(), provider.clone());
        Ok(Self {
            authorities,
            algorithms: provider.signature_verification_algorithms,
            usual_client_verifier: usual.build()?,
        })
    }

    fn check_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let Some(old) = Version1::parse(certificate) else {
            return verify_tls12_signature(message, certificate, signed, &self.algorithms);
        };
        old.check_tls12_signature(message, signed, &self.algorithms)?;
        Ok(HandshakeSignatureValid::assertion())
    }

    fn check_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let Some(old) = Version1::parse(certificate) else {
            return verify_tls13_signature(message, certificate, signed, &self.algorithms);
        };
        verify_tls13_signature_with_raw_key(message, &old.public_key, signed, &self.algorithms)
    }
}

impl ServerCertVerifier for AnyName {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match Version1::parse(certificate) {
            Some(old) => old.check(&self.authorities, now, &self.algorithms)?,
            None => verify_server_cert_signed_by_trust_anchor(
                &ParsedCertificate::try_from(certificate)?,
                &self.authorities,
                intermediates,
                now,
                self.algorithms.all,
            )?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.check_tls12_signature(message, certificate, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.check_tls13_signature(message, certificate, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

impl ClientCertVerifier for AnyName {
    /// A client has only one certificate, and so needs no hint.
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let Some(old) = Version1::parse(certificate) else {
            let usual = &self.usual_client_verifier;
            return usual.verify_client_cert(certificate, intermediates, now);
        };
        old.check(&self.authorities, now, &self.algorithms)?;
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.check_tls12_signature(message, certificate, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.check_tls13_signature(message, certificate, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
