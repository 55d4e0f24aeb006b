//! Statuses, messages and the checks on every pointer. No panic gets past [`guard`].

use std::cell::RefCell;
use std::ffi::{CStr, CString};
use std::panic::{AssertUnwindSafe, catch_unwind};

use epsade::{Error, Result};
use safer_ffi::c_char;
use safer_ffi::prelude::*;

/// What a call came to. After any but OK, `epsade_last_error` names the cause.
#[derive_ReprC(rename = "epsade_status")]
#[repr(i32)]
#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    /// The call did its work.
    Ok = 0,
    /// A file or a thread failed.
    System = 1,
    /// An argument, a problem or a setting is not acceptable.
    Input = 2,
    /// The problem's callback returned other than 0.
    Callback = 3,
    /// A fault in epsade itself.
    Internal = 4,
}

pub const NO_MESSAGE: &CStr = c"";

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

pub fn guard(work: impl FnOnce() -> Result<()>) -> Status {
    let (status, message) = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return Status::Ok,
        Ok(Err(error @ Error::Input(_))) => (Status::Input, error.to_string()),
        Ok(Err(error @ Error::Function(_))) => (Status::Callback, error.to_string()),
        Ok(Err(error)) => (Status::System, error.to_string()),
        Err(_) => (Status::Internal, "epsade failed inside; standard error has the details".into()),
    };
    // A thread that is ending has nowhere to keep the message.
    let _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    status
}

/// The message of this thread's last failure. It is valid until the next.
#[ffi_export]
fn epsade_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(NO_MESSAGE.as_ptr()).cast()
}

pub fn required<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| Error::Input(format!("`{name}` is NULL")))
}

pub type Text<'a> = Option<char_p::Ref<'a>>;

pub fn text<'a>(pointer: Text<'a>, name: &str) -> Result<&'a str> {
    str::from_utf8(required(pointer, name)?.to_bytes())
        .map_err(|_| Error::Input(format!("`{name}` is not UTF-8")))
}

fn checked_length<T>(is_null: bool, [rows, columns]: [usize; 2], name: &str) -> Result<usize> {
    let length =
        rows.checked_mul(columns).filter(|&length| length <= isize::MAX as usize / size_of::<T>());
    let length = length.ok_or_else(|| Error::Input(format!("`{name}` is too long")))?;
    required((length == 0 || !is_null).then_some(length), name)
}

/// # Safety
/// `pointer` is null, or holds the product of `shape` values that nothing changes during the call.
pub unsafe fn array<'a, T>(pointer: *const T, shape: [usize; 2], name: &str) -> Result<&'a [T]> {
    Ok(match checked_length::<T>(pointer.is_null(), shape, name)? {
        0 => &[],
        // SAFETY: the pointer is not null, and the caller vouches for the rest.
        length => unsafe { std::slice::from_raw_parts(pointer, length) },
    })
}

/// Copies `values` out, or with none just checks the place.
///
/// # Safety
/// `pointer` is null, or has room for the product of `shape` values.
pub unsafe fn write<T: Copy>(
    pointer: *mut T,
    shape: [usize; 2],
    name: &str,
    values: impl IntoIterator<Item = T>,
) -> Result<()> {
    let length = checked_length::<T>(pointer.is_null(), shape, name)?;
    for (index, value) in values.into_iter().take(length).enumerate() {
        // SAFETY: the pointer is not null and `index < length`; the caller vouches for the room.
        unsafe { pointer.add(index).write(value) };
    }
    Ok(())
}

/// Where a new handle goes.
pub type Slot<'a, T> = Option<Out<'a, Option<repr_c::Box<T>>>>;

/// Stores a new handle, or NULL if making it fails.
pub fn create<T: ReprC>(slot: Slot<T>, make: impl FnOnce() -> Result<T>) -> Status {
    guard(|| {
        let slot = required(slot, "out")?.write(None);
        *slot = Some(Box::new(make()?).into());
        Ok(())
    })
}
