//! What all stored files share.

pub mod cbor;
mod draft;
mod identity;
mod roles;

pub use draft::{
    Draft, exists, flush, is_same_file, real_path, rename_over, replace, take_access_of,
};
pub use identity::{differences, digest};
pub use roles::FileRoles;
