//! The choice of instruction set.

use core::{fmt, str::FromStr};

use super::isa;
use super::loops::Routines;
use crate::Error;

/// A set of kernels that this CPU can run. There is no way to get one that it cannot.
///
/// All backends write the same bytes. Fastest first, they are `gfni512`, `gfni256`, `avx512`,
/// `avx2` and `ssse3` on x86-64, `neon-sha3` and `neon` on AArch64, and `scalar` everywhere.
///
/// ```
/// use tracemend::{Backend, Codec, Family};
///
/// let scalar: Backend = "scalar".parse()?;
/// assert_eq!(Backend::available().last(), Some(scalar));
/// let codec = Codec::new(Family::Cauchy, 4, 2)?.with_backend(scalar);
/// assert_eq!(codec.backend().name(), "scalar");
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

    /// The backends that this CPU can run, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        isa::COMPILED
            .iter()
            .filter(|routines| (routines.is_supported)())
            .map(|routines| Self(routines))
    }

    /// The fastest backend, whatever the environment says.
    pub fn best() -> Self {
        Self::available()
            .next()
            .unwrap_or(Self(&isa::scalar::SCALAR))
    }

    /// The backend that new codecs and queries get: the one that `TRACEMEND_BACKEND` names, or the
    /// fastest if that is unset or empty. The variable is read once, and only with `std`.
    pub fn selected() -> Result<Self, Error> {
        #[cfg(feature = "std")]
        {
            static SELECTED: std::sync::LazyLock<Result<Backend, Error>> =
                std::sync::LazyLock::new(|| {
                    let forced =
                        std::env::var_os("TRACEMEND_BACKEND").filter(|name| !name.is_empty());
                    forced.map_or_else(
                        || Ok(Backend::best()),
                        |name| name.to_string_lossy().parse(),
                    )
                });
            SELECTED.clone()
        }
        #[cfg(not(feature = "std"))]
        Ok(Self::best())
    }

    /// The name that parses to this backend.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    #[inline]
    pub(super) fn routines(self) -> &'static Routines {
        self.0
    }
}

/// Parses a name in any letter case. A backend that this CPU lacks is an error.
impl FromStr for Backend {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let known = Self::NAMES
            .iter()
            .find(|name| name.eq_ignore_ascii_case(text.trim()));
        let &name = known.ok_or_else(|| Error::UnknownBackend { name: text.into() })?;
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
