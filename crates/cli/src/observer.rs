//! How the work tells of itself, without knowing who listens.

pub use tracemend_remote::Progress;

pub trait Observer {
    fn warn(&self, message: String);
    /// Begins a stage of so many bytes, which ends when the result is dropped.
    fn progress(&self, action: &'static str, bytes: Option<u64>) -> Progress;
}

/// Puts a file's name before each warning, where several files are handled.
pub struct About<'a> {
    /// `None` where there is only one file.
    pub name: Option<String>,
    pub observer: &'a dyn Observer,
}

impl Observer for About<'_> {
    fn warn(&self, message: String) {
        match &self.name {
            Some(name) => self.observer.warn(format!("{name}: {message}")),
            None => self.observer.warn(message),
        }
    }

    fn progress(&self, action: &'static str, bytes: Option<u64>) -> Progress {
        self.observer.progress(action, bytes)
    }
}

/// Passes on only the progress.
pub struct WithoutWarnings<'a>(pub &'a dyn Observer);

impl Observer for WithoutWarnings<'_> {
    fn warn(&self, _: String) {}

    fn progress(&self, action: &'static str, bytes: Option<u64>) -> Progress {
        self.0.progress(action, bytes)
    }
}
