//! numpy's arrays as the library's numbers, and back.

use std::{convert::Infallible, fmt::Display};

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::{inspect::PyStaticExpr, prelude::*, type_hint_identifier};
use suffixd::{Offset, Score, Width};

use crate::call::exception;

/// An array of `int64`.
pub struct Numbers(pub Vec<u64>);

const NUMBERS: PyStaticExpr = type_hint_identifier!("suffixd.symbols", "Numbers");

impl<N: Into<u64>> FromIterator<N> for Numbers {
    fn from_iter<I: IntoIterator<Item = N>>(numbers: I) -> Self {
        Self(numbers.into_iter().map(Into::into).collect())
    }
}

impl From<Vec<Offset>> for Numbers {
    fn from(offsets: Vec<Offset>) -> Self {
        offsets.into_iter().map(|offset| offset.0).collect()
    }
}

/// Row after row.
impl From<&[Score]> for Numbers {
    fn from(scores: &[Score]) -> Self {
        scores.iter().flat_map(|it| [it.used, it.total, it.count]).collect()
    }
}

/// All the symbols, and then all their counts.
pub fn columns(counted: &[(u32, u64)]) -> Numbers {
    counted.iter().map(|it| it.0.into()).chain(counted.iter().map(|it| it.1)).collect()
}

impl<'py> IntoPyObject<'py> for Numbers {
    type Target = PyArray1<i64>;
    type Output = Bound<'py, PyArray1<i64>>;
    type Error = Infallible;
    const OUTPUT_TYPE: PyStaticExpr = NUMBERS;

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Infallible> {
        // The array takes over the vector's memory.
        Ok(PyArray1::from_vec(py, self.0.into_iter().map(u64::cast_signed).collect()))
    }
}

impl<'py> FromPyObject<'_, 'py> for Numbers {
    type Error = PyErr;
    const INPUT_TYPE: PyStaticExpr = NUMBERS;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArray1<i64> = object.extract()?;
        // A pickle may have left it unaligned, and a copy is not.
        let array =
            if array.is_aligned() { array } else { object.call_method0("copy")?.extract()? };
        Ok(array.as_array().iter().map(|number| number.cast_unsigned()).collect())
    }
}

pub fn bad_id(py: Python, id: &dyn Display) -> PyErr {
    exception(py, "RangeError", &format!("the id {id} is not from 0 to {}", u32::MAX))
}

/// None unless it is an array that can be read where it lies.
pub fn ids_in(object: &Bound<PyAny>) -> Option<PyResult<(Vec<u32>, Width)>> {
    fn read<T: Element + Copy + Display + TryInto<u32>>(
        object: &Bound<PyAny>,
    ) -> Option<PyResult<(Vec<u32>, Width)>> {
        // A subclass, such as a masked array, may mean something else by its memory.
        let array = object.cast::<PyArray1<T>>().ok().filter(|it| it.is_aligned())?;
        array.get_type().is(object.py().get_type::<PyArray1<T>>()).then_some(())?;
        let (array, width) = (array.try_readonly().ok()?, Width::of_bytes(size_of::<T>() as u64));
        let id = |id: &T| (*id).try_into().map_err(|_| bad_id(object.py(), id));
        let ids: PyResult<_> = array.as_array().iter().map(id).collect();
        Some(ids.map(|ids| (ids, width.unwrap_or(Width::Four))))
    }
    [read::<u16>, read::<i64>, read::<u32>, read::<i32>].iter().find_map(|read| read(object))
}
