//! Strings that may not be UTF-8.

use pyo3::{
    inspect::PyStaticExpr,
    prelude::*,
    type_hint_identifier,
    types::{PyBytes, PyString},
};

/// A key, a name or a line. Bytes that are not UTF-8 are lone surrogates in Python, as in a path.
pub struct Name(pub Vec<u8>);

impl<'py> FromPyObject<'_, 'py> for Name {
    type Error = PyErr;
    const INPUT_TYPE: PyStaticExpr = type_hint_identifier!("suffixd.symbols", "Name");

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if let Ok(bytes) = object.cast::<PyBytes>() {
            return Ok(Self(bytes.as_bytes().into()));
        }
        let text = object.cast::<PyString>()?;
        match text.to_str() {
            Ok(text) => Ok(Self(text.into())),
            Err(_) => text.call_method1("encode", ("utf-8", "surrogateescape"))?.extract(),
        }
    }
}

impl<'py> IntoPyObject<'py> for Name {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;
    const OUTPUT_TYPE: PyStaticExpr = type_hint_identifier!("builtins", "str");

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        match str::from_utf8(&self.0) {
            Ok(text) => Ok(PyString::new(py, text).into_any()),
            Err(_) => {
                PyBytes::new(py, &self.0).call_method1("decode", ("utf-8", "surrogateescape"))
            }
        }
    }
}
