//! The tokens of an `.nl` file's segments, in its text form and in its binary one.

use crate::error::{Error, Result, input};
use crate::text::clip;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

pub struct Input<'a> {
    bytes: &'a [u8],
    position: usize,
    pub encoding: Encoding,
}

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes: bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes),
            position: 0,
            encoding: Encoding::Text,
        }
    }

    /// Says where in the file a fault is.
    pub fn locate(&self, error: Error) -> Error {
        let read = &self.bytes[..self.position.saturating_sub(1)];
        error.within(match self.encoding {
            Encoding::Text => {
                format!("line {}", 1 + read.iter().filter(|&&byte| byte == b'\n').count())
            }
            _ => format!("byte {}", self.position),
        })
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let taken = self.bytes[self.position..].get(..count).ok_or_else(cut_short)?;
        self.position += count;
        Ok(taken)
    }

    fn take_while(&mut self, is_taken: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.position..];
        let count = rest.iter().take_while(|&&byte| is_taken(byte)).count();
        self.position += count;
        &rest[..count]
    }

    /// A line of the header, without its comment.
    pub fn line(&mut self) -> Result<&'a [u8]> {
        let line = self.take_while(|byte| byte != b'\n');
        self.take(1)?;
        Ok(line.split(|&byte| byte == b'#').next().unwrap_or(line))
    }

    pub fn is_at_end(&mut self) -> bool {
        while self.encoding == Encoding::Text {
            self.take_while(|byte| byte.is_ascii_whitespace());
            if self.bytes.get(self.position) != Some(&b'#') {
                break;
            }
            self.take_while(|byte| byte != b'\n');
        }
        self.position == self.bytes.len()
    }

    /// The character that begins a segment, a term or a bound.
    pub fn letter(&mut self) -> Result<u8> {
        self.is_at_end();
        Ok(self.take(1)?[0])
    }

    fn word<T: std::str::FromStr>(&mut self, kind: &str) -> Result<T> {
        self.take_while(|byte| byte == b' ' || byte == b'\t');
        let word = String::from_utf8_lossy(
            self.take_while(|byte| !byte.is_ascii_whitespace() && byte != b'#'),
        );
        // A file that ends within a number may have lost some of its digits.
        if self.position == self.bytes.len() {
            return Err(cut_short());
        }
        word.parse().map_err(|_| input!("expected {kind}, but found `{}`", clip(&word)))
    }

    /// In little-endian order.
    fn binary<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if self.encoding == Encoding::BigEndian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn integer(&mut self) -> Result<i32> {
        match self.encoding {
            Encoding::Text => self.word("a whole number"),
            _ => self.binary().map(i32::from_le_bytes),
        }
    }

    pub fn short(&mut self) -> Result<i32> {
        match self.encoding {
            Encoding::Text => self.integer(),
            _ => self.binary().map(|bytes| i16::from_le_bytes(bytes).into()),
        }
    }

    pub fn real(&mut self) -> Result<f64> {
        let number = match self.encoding {
            Encoding::Text => self.word("a number")?,
            _ => f64::from_le_bytes(self.binary()?),
        };
        if number.is_nan() { Err(input!("a number is NaN")) } else { Ok(number) }
    }

    pub fn count(&mut self) -> Result<usize> {
        self.index("a count", usize::MAX)
    }

    /// One of `count` things, from 0.
    pub fn index(&mut self, what: &str, count: usize) -> Result<usize> {
        let given = self.integer()?;
        usize::try_from(given)
            .ok()
            .filter(|&index| index < count)
            .ok_or_else(|| input!("{given} is out of range for {what}"))
    }

    pub fn name(&mut self) -> Result<String> {
        match self.encoding {
            Encoding::Text => self.word("a name"),
            _ => self
                .count()
                .and_then(|length| self.take(length))
                .map(|name| String::from_utf8_lossy(name).into()),
        }
    }
}

fn cut_short() -> Error {
    input!("the file is cut short")
}

pub fn unsupported(what: &str) -> Error {
    input!("{what} are not supported")
}
