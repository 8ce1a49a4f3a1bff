//! Says in plain words why a certificate was refused, by us or by the other side.

use std::io;

use rustls::{AlertDescription, CertificateError};

/// Gives a refused certificate its cause and its cure. Any other error stays as it is.
pub fn explained(error: io::Error) -> io::Error {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
    let message = match cause {
        Some(rustls::Error::InvalidCertificate(flaw)) => explain_their_flaw(flaw),
        Some(rustls::Error::AlertReceived(alert)) => explain_our_flaw(*alert),
        _ => None,
    };
    match message {
        Some(message) => io::Error::new(error.kind(), message),
        None => error,
    }
}

fn explain_their_flaw(flaw: &CertificateError) -> Option<String> {
    let cure = match flaw {
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            let message = "its certificate is not signed by an authority in --tls-ca; give both \
                           sides certificates of the cluster's authority. A certificate of \
                           version 1 needs its direct issuer in --tls-ca";
            return Some(message.to_owned());
        }
        CertificateError::ExpiredContext { .. } | CertificateError::NotValidYetContext { .. } => {
            "renew it, or set the clock"
        }
        CertificateError::InvalidPurpose | CertificateError::InvalidPurposeContext { .. } => {
            "a server needs one that allows serverAuth, and a client one that allows clientAuth"
        }
        _ => return None,
    };
    Some(format!("its certificate is refused: {flaw}; {cure}"))
}

fn explain_our_flaw(alert: AlertDescription) -> Option<String> {
    let cause_and_cure = match alert {
        AlertDescription::UnknownCA | AlertDescription::DecryptError => {
            "it is not signed by an authority that is trusted there; give both sides \
             certificates of the cluster's authority"
        }
        AlertDescription::CertificateExpired => {
            "it has expired or is not valid yet; renew it, or set the clock"
        }
        AlertDescription::UnsupportedCertificate => {
            "it is not for this use; a server needs one that allows serverAuth, and a client one \
             that allows clientAuth"
        }
        AlertDescription::BadCertificate | AlertDescription::CertificateUnknown => {
            "the messages on that side say why"
        }
        _ => return None,
    };
    Some(format!(
        "it refuses the certificate in --tls-cert: {cause_and_cure}"
    ))
}
