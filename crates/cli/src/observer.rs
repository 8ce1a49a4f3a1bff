//! How the work tells of itself, without knowing who listens.

pub use tracemend_remote::Progress;

pub trait Observer {
    fn warn(&self, message: String);
    /// Begins a stage of so many bytes, which ends when the result is dropped.
    fn progress(&self, action: &'static str, bytes: Option<u64>) -> Progress;
}

/// Puts a file's name before each warning, where several files are handled.
pub struct About<'a>(pub Option<&'a str>, pub &'a dyn Observer);

impl Observer for About<'_> {
    fn warn(&self, message: String) {
        self.1.warn(match self.0 {
            Some(name) => format!("{name}: {message}"),
            None => message,
        });
    }

    fn progress(&self, action: &'static str, bytes: Option<u64>) -> Progress {
        self.1.progress(action, bytes)
    }
}
