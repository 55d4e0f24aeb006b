//! What all stored files share.

pub mod cbor;
mod draft;
mod identity;

pub use draft::{
    Draft, exists, flush, is_same_file, real_path, rename_over, replace, take_access_of,
};
pub use identity::{differences, digest};
