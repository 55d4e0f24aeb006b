//! Compiled functions, as `scipy.LowLevelCallable` holds them.

#![allow(unsafe_code, reason = "it calls the user's machine code")]

use std::ffi::{CStr, c_int, c_void};
use std::mem::MaybeUninit;

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyTuple};

/// Up to this many numbers are copied on the stack.
const ON_STACK: usize = 32;

#[derive(Clone, Copy)]
enum FunctionPointer {
    Plain(unsafe extern "C" fn(c_int, *mut f64) -> f64),
    WithData(unsafe extern "C" fn(c_int, *mut f64, *mut c_void) -> f64),
}

#[pyclass(frozen, module = "epsade._native")]
pub struct CompiledFunction {
    entry: FunctionPointer,
    user_data: usize,
    /// Keeps the code and its data alive.
    callable: Py<PyTuple>,
}

impl CompiledFunction {
    /// The function gets the variables and then the parameters, in a copy that it may write to.
    pub fn call(&self, x: &[f64], parameters: &[f64]) -> f64 {
        let count = x.len() + parameters.len();
        let mut on_stack = [MaybeUninit::uninit(); ON_STACK];
        let mut on_heap = Vec::with_capacity(if count > ON_STACK { count } else { 0 });
        let numbers = on_stack.get_mut(..count).unwrap_or(on_heap.spare_capacity_mut());
        let (first, rest) = numbers.split_at_mut(x.len());
        for (number, value) in first.iter_mut().zip(x).chain(rest.iter_mut().zip(parameters)) {
            number.write(*value);
        }
        // SAFETY: the capsule's name vouches for the signature, and `numbers` has `count` elements.
        unsafe {
            match self.entry {
                FunctionPointer::Plain(entry) => entry(count as c_int, numbers.as_mut_ptr().cast()),
                FunctionPointer::WithData(entry) => entry(
                    count as c_int,
                    numbers.as_mut_ptr().cast(),
                    self.user_data as *mut c_void,
                ),
            }
        }
    }
}

#[pymethods]
impl CompiledFunction {
    /// A `LowLevelCallable` is a tuple that begins with a capsule, named by the signature.
    #[new]
    fn new(callable: Bound<PyTuple>) -> PyResult<Self> {
        let capsule = callable.get_item(0)?.cast_into::<PyCapsule>()?;
        // SAFETY: it is a capsule, and its pointer is asked for by its own name.
        let (signature, address, user_data) = unsafe {
            let name = ffi::PyCapsule_GetName(capsule.as_ptr());
            let signature =
                if name.is_null() { "".into() } else { CStr::from_ptr(name).to_string_lossy() };
            let address = ffi::PyCapsule_GetPointer(capsule.as_ptr(), name);
            (signature, address, ffi::PyCapsule_GetContext(capsule.as_ptr()) as usize)
        };
        // SAFETY: a capsule's pointer is never null, and this one is of a function of that signature.
        let entry = unsafe {
            use std::mem::transmute;
            type Plain = unsafe extern "C" fn(c_int, *mut f64) -> f64;
            type WithData = unsafe extern "C" fn(c_int, *mut f64, *mut c_void) -> f64;
            let plain = signature.replace("const", "").replace(' ', "");
            // Where a `long` is as wide as an `int`, ctypes calls both so.
            let is_same = size_of::<std::ffi::c_long>() == size_of::<c_int>();
            match &*if is_same { plain.replace("(long,", "(int,") } else { plain } {
                "double(int,double*)" => {
                    FunctionPointer::Plain(transmute::<*mut c_void, Plain>(address))
                }
                "double(int,double*,void*)" => {
                    FunctionPointer::WithData(transmute::<*mut c_void, WithData>(address))
                }
                _ => {
                    return Err(PyValueError::new_err(format!(
                        "a compiled function must have the signature `double (int, double *)` or `double (int, double *, void *)`, not `{signature}`"
                    )));
                }
            }
        };
        Ok(Self { entry, user_data, callable: callable.unbind() })
    }

    fn __call__(&self, x: PyReadonlyArray1<f64>) -> f64 {
        self.call(&x.as_array().to_vec(), &[])
    }

    /// Pickling fails as it does for the callable itself.
    fn __getnewargs__(&self) -> (&Py<PyTuple>,) {
        (&self.callable,)
    }
}
