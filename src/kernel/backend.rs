//! The choice of instruction set.

use core::{fmt, str::FromStr};

use super::isa;
use super::loops::Routines;
use crate::Error;

/// A set of kernels that this CPU can run. There is no way to get one that it cannot.
///
/// All backends write the same bytes. Fastest first, they are `gfni512`, `gfni256`, `avx512`,
/// `avx2` and `ssse3` on x86-64, `neon-sha3` and `neon` on AArch64, and `scalar` everywhere.
/// A new codec takes the fastest by itself, so choose one only to measure or to test.
///
/// ```
/// use tracemend::{Backend, Codec, Family};
///
/// let data = [b"hello", b"world"];
///
/// let scalar: Backend = "scalar".parse()?;
/// let codec = Codec::new(Family::Cauchy, 2, 2)?.with_backend(scalar);
/// let mut expected = [[0; 5]; 2];
/// codec.encode(&data, &mut expected)?;
///
/// for backend in Backend::available() {
///     let codec = Codec::new(Family::Cauchy, 2, 2)?.with_backend(backend);
///     let mut parity = [[0; 5]; 2];
///     codec.encode(&data, &mut parity)?;
///     assert_eq!(parity, expected, "{backend} differs");
/// }
/// # Ok::<(), tracemend::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Backend(&'static Routines);

impl Backend {
    /// The names of all backends, whether or not this CPU can run them.
    pub const NAMES: &'static [&'static str] = &[
        "gfni512",
        "gfni256",
        "avx512",
        "avx2",
        "ssse3",
        "neon-sha3",
        "neon",
        "scalar",
    ];

    /// The backends that this CPU can run, fastest first. The last is always `scalar`.
    pub fn available() -> impl Iterator<Item = Self> {
        isa::COMPILED
            .iter()
            .filter(|routines| (routines.is_supported)())
            .map(|routines| Self(routines))
    }

    /// The fastest backend, whatever the environment says.
    pub fn best() -> Self {
        let scalar = Self(&isa::scalar::SCALAR);
        Self::available().next().unwrap_or(scalar)
    }

    /// The backend that new codecs and queries get: the one that `TRACEMEND_BACKEND` names, or the
    /// fastest if that is unset or empty. The variable is read once, and only with `std`.
    ///
    /// # Errors
    ///
    /// - [`Error::UnknownBackend`] if the variable holds none of the [names](Self::NAMES).
    /// - [`Error::UnsupportedBackend`] if it names a backend that this CPU cannot run.
    pub fn selected() -> Result<Self, Error> {
        #[cfg(feature = "std")]
        {
            use std::sync::LazyLock;

            static SELECTED: LazyLock<Result<Backend, Error>> =
                LazyLock::new(Backend::from_environment);
            SELECTED.clone()
        }
        #[cfg(not(feature = "std"))]
        Ok(Self::best())
    }

    #[cfg(feature = "std")]
    fn from_environment() -> Result<Self, Error> {
        match std::env::var_os("TRACEMEND_BACKEND") {
            Some(name) if !name.is_empty() => name.to_string_lossy().parse(),
            _ => Ok(Self::best()),
        }
    }

    /// The name that parses to this backend.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// The entry points. Holding a `Backend` proves that this CPU can run them.
    #[inline]
    pub(super) fn routines(self) -> &'static Routines {
        self.0
    }

    /// The software models of `gfni512` and `gfni256`, which every CPU can run.
    #[cfg(test)]
    pub(super) fn models() -> [Self; 2] {
        [Self(&isa::model::MODEL512), Self(&isa::model::MODEL256)]
    }
}

impl FromStr for Backend {
    type Err = Error;

    /// Parses a name in any letter case.
    ///
    /// # Errors
    ///
    /// - [`Error::UnknownBackend`] if the text is none of the [names](Self::NAMES).
    /// - [`Error::UnsupportedBackend`] if it names a backend that this CPU cannot run.
    fn from_str(text: &str) -> Result<Self, Error> {
        let known = Self::NAMES
            .iter()
            .find(|name| name.eq_ignore_ascii_case(text.trim()));
        let Some(&name) = known else {
            return Err(Error::UnknownBackend { name: text.into() });
        };
        Self::available()
            .find(|backend| backend.name() == name)
            .ok_or(Error::UnsupportedBackend { name })
    }
}

impl PartialEq for Backend {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Backend {}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Backend({self})")
    }
}
