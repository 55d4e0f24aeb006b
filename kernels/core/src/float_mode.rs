//! The processor's floating-point mode: rounding, and flushing tiny numbers to zero.
//!
//! A host may have changed it, as libraries built with `-ffast-math` do. Our arithmetic runs in the
//! standard mode, and the host and its functions in their own.

use std::cell::Cell;

#[derive(Clone, Copy, PartialEq)]
pub struct Mode(u32);

thread_local! {
    /// The host's mode, while this thread is in the standard one.
    static HOST: Cell<Option<Mode>> = const { Cell::new(None) };
}

#[cfg(target_arch = "x86_64")]
impl Mode {
    const STANDARD: Self = Self(0x1f80);
    /// The other bits of MXCSR are flags of past exceptions.
    const CONTROL_BITS: u32 = 0xffc0;

    #[inline]
    fn current() -> Self {
        let mut bits = 0u32;
        // SAFETY: this stores four bytes in `bits`.
        unsafe {
            std::arch::asm!("stmxcsr [{}]", in(reg) &raw mut bits, options(nostack, preserves_flags))
        };
        Self(bits & Self::CONTROL_BITS)
    }

    fn load(self) {
        // SAFETY: the mode is the standard one, or one that the host itself had set.
        unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &raw const self.0, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
impl Mode {
    const STANDARD: Self = Self(0);

    #[inline]
    fn current() -> Self {
        let bits: u64;
        // SAFETY: this reads a register.
        unsafe {
            std::arch::asm!("mrs {}, fpcr", out(reg) bits, options(nostack, preserves_flags))
        };
        Self(bits as u32)
    }

    fn load(self) {
        // SAFETY: the mode is the standard one, or one that the host itself had set.
        unsafe { std::arch::asm!("msr fpcr, {}", in(reg) u64::from(self.0), options(nostack)) };
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
impl Mode {
    const STANDARD: Self = Self(0);

    fn current() -> Self {
        Self::STANDARD
    }

    fn load(self) {}
}

impl Mode {
    /// The mode that this thread's host has set.
    pub fn of_host() -> Self {
        HOST.get().unwrap_or_else(Self::current)
    }

    /// Makes a new thread's host mode that of the thread that started it.
    pub fn inherit(self) -> StandardMode {
        self.load();
        standard()
    }
}

#[inline]
fn leave_host() {
    let host = Mode::current();
    HOST.set(Some(host));
    if host != Mode::STANDARD {
        Mode::STANDARD.load();
    }
}

/// Returns whether the thread was in the standard mode on our account.
#[inline]
fn return_to_host() -> bool {
    let host = HOST.take();
    if let Some(host) = host.filter(|&host| host != Mode::STANDARD) {
        host.load();
    }
    host.is_some()
}

/// Gives the host its mode back when dropped.
#[must_use]
pub struct StandardMode {
    is_outermost: bool,
}

/// Every public function that computes begins with this.
pub fn standard() -> StandardMode {
    let is_outermost = HOST.get().is_none();
    if is_outermost {
        leave_host();
    }
    StandardMode { is_outermost }
}

impl Drop for StandardMode {
    fn drop(&mut self) {
        if self.is_outermost {
            return_to_host();
        }
    }
}

/// Calls a user's code in the host's mode. If that code changes the mode, the host keeps the change.
#[inline]
pub fn as_host<T>(call: impl FnOnce() -> T) -> T {
    let was_standard = return_to_host();
    let result = call();
    if was_standard {
        leave_host();
    }
    result
}
