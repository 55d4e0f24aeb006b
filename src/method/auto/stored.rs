//! How a checkpoint holds `auto`'s state: as one string of bytes, with no field names. Only the revision
//! that wrote it reads it, so any change to that state needs a new revision and a new name for its field.

use serde::de::{DeserializeOwned, Error as _};
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub fn serialize<S: Serializer>(state: &impl Serialize, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(&postcard::to_allocvec(state).map_err(S::Error::custom)?)
}

pub fn deserialize<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    deserializer: D,
) -> Result<T, D::Error> {
    postcard::from_bytes(&Vec::<u8>::deserialize(deserializer)?).map_err(D::Error::custom)
}
