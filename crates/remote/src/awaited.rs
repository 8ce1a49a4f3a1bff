//! A request that was sent to a helper: who is told of its end, and what that end means.

use std::io;
use std::sync::{Arc, OnceLock, mpsc};

use crate::fault::Fault;
use crate::folder::FolderEntry;
use crate::options::Progress;
use crate::protocol::{HelperFrame, parse_listing, violation};
use crate::reading::{Answer, Glance, Reading};

/// What to do with the frames that answer one request.
pub struct Awaited {
    pub response_len: ResponseLen,
    pub progress: Option<Progress>,
    /// Is called once, when the request has ended. It must not wait, since the connection's own
    /// thread runs it.
    pub on_end: Box<dyn FnOnce(Result<Completion, Fault>) + Send>,
}

/// How long a response will be. A helper that sends a longer one breaks the protocol.
#[derive(Clone, Copy)]
pub enum ResponseLen {
    Known(usize),
    /// Most responses are far shorter, so no memory is set aside for this.
    AtMost(usize),
}

impl ResponseLen {
    /// Adds the next piece to what has come of the response.
    pub fn append(self, response: &mut Vec<u8>, piece: &[u8]) -> io::Result<()> {
        let (Self::Known(limit) | Self::AtMost(limit)) = self;
        let room = limit - response.len();
        if piece.len() > room {
            return Err(violation("a response is too long"));
        }
        if let Self::Known(_) = self {
            response.reserve_exact(room);
        }
        response.extend_from_slice(piece);
        Ok(())
    }
}

/// All that a helper sent for a request that did not fail.
pub struct Completion {
    pub response: Vec<u8>,
    pub last_frame: HelperFrame,
}

/// A request whose end the caller will wait for.
pub struct PendingCompletion(mpsc::Receiver<Result<Completion, Fault>>);

impl Awaited {
    /// For a caller that will wait for the end of the request.
    pub fn with_waiter(
        response_len: ResponseLen,
        progress: Option<Progress>,
    ) -> (Self, PendingCompletion) {
        let (sender, receiver) = mpsc::channel();
        let on_end = Box::new(move |result| {
            // The caller may have lost interest.
            let _ = sender.send(result);
        });
        let awaited = Self {
            response_len,
            progress,
            on_end,
        };
        (awaited, PendingCompletion(receiver))
    }

    /// For a request with no response, of which only a failure matters.
    pub fn noting_fault_in(slot: Arc<OnceLock<Fault>>) -> Self {
        let on_end = Box::new(move |result| {
            if let Err(fault) = result {
                slot.get_or_init(|| fault);
            }
        });
        Self {
            response_len: ResponseLen::Known(0),
            progress: None,
            on_end,
        }
    }

    /// Makes the request end with the fault in `slot`, if there is one by then.
    pub fn preferring_fault_in(self, slot: Arc<OnceLock<Fault>>) -> Self {
        let own_end = self.on_end;
        let on_end = Box::new(move |result| match slot.get() {
            Some(fault) => own_end(Err(fault.clone())),
            None => own_end(result),
        });
        Self { on_end, ..self }
    }

    pub fn end(self, result: Result<Completion, Fault>) {
        (self.on_end)(result);
    }
}

impl PendingCompletion {
    pub fn wait(self) -> Result<Completion, Fault> {
        match self.0.recv() {
            Ok(result) => result,
            Err(mpsc::RecvError) => Err(Fault::out_of_reach("the connection closed")),
        }
    }
}

/// Each method fails if the helper sent something that does not belong to that kind of request.
impl Completion {
    /// The result of [`ClientFrame::Open`].
    pub fn into_glance(self) -> Result<Glance, Fault> {
        match self.last_frame {
            HelperFrame::Opened(glance) => Ok(glance),
            _ => Err(violation("the wrong kind of reply").into()),
        }
    }

    /// The result of [`ClientFrame::Read`].
    pub fn into_answer(self, reading: &Reading) -> Result<Answer, Fault> {
        let response = self.response;
        let has_right_len = response.len() == reading.response_len();
        match self.last_frame {
            HelperFrame::Done(findings) if has_right_len && findings.fit(reading) => {
                Ok(Answer { response, findings })
            }
            _ => Err(violation("the reply does not match the request").into()),
        }
    }

    /// The result of [`ClientFrame::List`].
    pub fn into_entries(self) -> Result<Vec<FolderEntry>, Fault> {
        match self.last_frame {
            HelperFrame::Done(_) => Ok(parse_listing(&self.response)?),
            _ => Err(violation("the wrong kind of reply").into()),
        }
    }

    /// The result of [`ClientFrame::Joint`]: the reply's bytes, which the checked repair validates.
    pub fn into_joint_reply(self) -> Result<Vec<u8>, Fault> {
        match self.last_frame {
            HelperFrame::Done(_) => Ok(self.response),
            _ => Err(violation("the wrong kind of reply").into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_enforced_but_not_set_aside() {
        let limit = ResponseLen::AtMost(1000);
        let mut response = Vec::new();
        limit.append(&mut response, &[0; 10]).unwrap();
        assert!(response.capacity() < 100);
        limit.append(&mut response, &[0; 990]).unwrap();
        assert!(limit.append(&mut response, &[0]).is_err());
    }
}
