//! Certificates of version 1, which SeaweedFS accepts and rustls does not.
//!
//! Before OpenSSL 3.2, a plain `openssl x509 -req` makes them. They have no extensions, so only the
//! issuer's signature and the times are to be checked.

use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{
    CertificateDer, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore};
use webpki::{RawPublicKeyEntity, spki_for_anchor};
use x509_cert::der::{AnyRef, Decode, Encode};
use x509_cert::{Certificate, Version};

pub struct Version1 {
    pub public_key: SubjectPublicKeyInfoDer<'static>,
    not_before: UnixTime,
    not_after: UnixTime,
    /// The issuer's name, without its outer tag and length.
    issuer: Vec<u8>,
    /// The bytes that the issuer has signed.
    signed_part: Vec<u8>,
    /// The identifier of the signature's algorithm, without its outer tag and length.
    algorithm: Vec<u8>,
    signature: Vec<u8>,
}

impl Version1 {
    /// `None` for anything but a well-formed certificate of version 1.
    pub fn parse(der: &CertificateDer<'_>) -> Option<Self> {
        let certificate = Certificate::from_der(der).ok()?;
        let fields = certificate.tbs_certificate();
        let is_version_1 = fields.version() == Version::V1 && fields.extensions().is_none();
        if !is_version_1 || fields.signature() != certificate.signature_algorithm() {
            return None;
        }

        // What was parsed may encode to other bytes, so these are taken as they stand.
        let [signed_part, algorithm, _signature] = members(der)?;
        let signed_part = signed_part.to_der().ok()?;
        let [_serial, _algorithm, issuer, _validity, _subject, public_key] = members(&signed_part)?;

        let validity = fields.validity();
        Some(Self {
            public_key: public_key.to_der().ok()?.into(),
            not_before: UnixTime::since_unix_epoch(validity.not_before.to_unix_duration()),
            not_after: UnixTime::since_unix_epoch(validity.not_after.to_unix_duration()),
            issuer: issuer.value().to_vec(),
            algorithm: algorithm.value().to_vec(),
            signature: certificate.signature().as_bytes()?.to_vec(),
            signed_part,
        })
    }

    /// Checks that one of the `authorities` itself has signed this, and that it is valid `now`.
    pub fn check(
        &self,
        authorities: &RootCertStore,
        now: UnixTime,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> Result<(), CertificateError> {
        self.check_issuer(authorities, algorithms)?;
        if now < self.not_before {
            return Err(CertificateError::NotValidYetContext {
                time: now,
                not_before: self.not_before,
            });
        }
        if now > self.not_after {
            return Err(CertificateError::ExpiredContext {
                time: now,
                not_after: self.not_after,
            });
        }
        Ok(())
    }

    fn check_issuer(
        &self,
        authorities: &RootCertStore,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> Result<(), CertificateError> {
        let mut candidates = algorithms.all.to_vec();
        candidates.retain(|candidate| *candidate.signature_alg_id() == self.algorithm);
        if candidates.is_empty() {
            return Err(CertificateError::UnsupportedSignatureAlgorithmContext {
                signature_algorithm_id: self.algorithm.clone(),
                supported_algorithms: Vec::from_iter(
                    algorithms.all.iter().map(|known| known.signature_alg_id()),
                ),
            });
        }
        for authority in &authorities.roots {
            let key = spki_for_anchor(authority);
            if *authority.subject == self.issuer
                && has_signed(&key, &candidates, &self.signed_part, &self.signature)
            {
                return Ok(());
            }
        }
        Err(CertificateError::UnknownIssuer)
    }

    /// Checks that this certificate's key has signed a handshake. rustls can do that with a bare key
    /// only in TLS 1.3.
    pub fn check_tls12_signature(
        &self,
        message: &[u8],
        signed: &DigitallySignedStruct,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> Result<(), CertificateError> {
        for &(scheme, candidates) in algorithms.mapping {
            if scheme == signed.scheme
                && has_signed(&self.public_key, candidates, message, signed.signature())
            {
                return Ok(());
            }
        }
        Err(CertificateError::BadSignature)
    }
}

/// The members of a DER sequence, if it has just so many.
fn members<const COUNT: usize>(sequence: &[u8]) -> Option<[AnyRef<'_>; COUNT]> {
    let members = Vec::<AnyRef<'_>>::from_der(sequence).ok()?;
    members.try_into().ok()
}

/// There are several `candidates` because the name of an algorithm may leave the key's curve open.
fn has_signed(
    key: &SubjectPublicKeyInfoDer<'_>,
    candidates: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> bool {
    let Ok(key) = RawPublicKeyEntity::try_from(key) else {
        return false;
    };
    candidates
        .iter()
        .any(|&algorithm| key.verify_signature(algorithm, message, signature).is_ok())
}
