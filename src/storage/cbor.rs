//! CBOR in memory. The reader and the writer are trait objects, so that the library is not inlined
//! into every field's code, which slows the build.

use std::io::{self, Read, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

pub fn encode(value: &impl Serialize) -> Result<Vec<u8>, ciborium::ser::Error<io::Error>> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes as &mut dyn Write)?;
    Ok(bytes)
}

pub fn decode<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T, ciborium::de::Error<io::Error>> {
    ciborium::from_reader(&mut bytes as &mut dyn Read)
}
