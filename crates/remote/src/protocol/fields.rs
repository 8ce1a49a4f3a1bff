//! The fields that a frame's body consists of.
//!
//! A *number* has eight bytes, the lowest first. *Counted* bytes follow a number that gives their
//! length.

/// The body is not what its tag calls for.
pub struct MalformedBody;

/// Takes the fields from the front of a body, one after another.
pub struct BodyReader<'a> {
    rest: &'a [u8],
}

impl<'a> BodyReader<'a> {
    pub fn new(body: &'a [u8]) -> Self {
        Self { rest: body }
    }

    pub fn take_bytes(&mut self, len: usize) -> Result<&'a [u8], MalformedBody> {
        self.rest.split_off(..len).ok_or(MalformedBody)
    }

    pub fn take_byte(&mut self) -> Result<u8, MalformedBody> {
        self.rest.split_off_first().copied().ok_or(MalformedBody)
    }

    pub fn take_number(&mut self) -> Result<u64, MalformedBody> {
        let (number, rest) = self.rest.split_first_chunk().ok_or(MalformedBody)?;
        self.rest = rest;
        Ok(u64::from_le_bytes(*number))
    }

    pub fn take_counted(&mut self) -> Result<&'a [u8], MalformedBody> {
        let len = self.take_number()?;
        let len = usize::try_from(len).map_err(|_| MalformedBody)?;
        self.take_bytes(len)
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// Takes a last field that has no length of its own.
    pub fn into_rest(self) -> &'a [u8] {
        self.rest
    }

    /// Checks that nothing is left.
    pub fn finish(self) -> Result<(), MalformedBody> {
        if !self.rest.is_empty() {
            return Err(MalformedBody);
        }
        Ok(())
    }
}

/// Parses a field that is left empty when it is absent.
pub fn parse_optional<T, E>(
    field: &[u8],
    parse: impl FnOnce(&[u8]) -> Result<T, E>,
) -> Result<Option<T>, MalformedBody> {
    if field.is_empty() {
        return Ok(None);
    }
    let value = parse(field).map_err(|_| MalformedBody)?;
    Ok(Some(value))
}

/// Joins fields into a body.
#[derive(Default)]
pub struct BodyWriter {
    body: Vec<u8>,
}

impl BodyWriter {
    pub fn put_bytes(&mut self, bytes: &[u8]) {
        self.body.extend_from_slice(bytes);
    }

    pub fn put_byte(&mut self, byte: u8) {
        self.body.push(byte);
    }

    pub fn put_number(&mut self, number: u64) {
        self.put_bytes(&number.to_le_bytes());
    }

    pub fn put_counted(&mut self, bytes: &[u8]) {
        self.put_number(bytes.len() as u64);
        self.put_bytes(bytes);
    }

    pub fn len(&self) -> usize {
        self.body.len()
    }

    pub fn finish(self) -> Vec<u8> {
        self.body
    }
}
