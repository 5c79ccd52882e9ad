//! The columns of a table that is to be written: the types that their files gave, as long as every value fits
//! those, and otherwise what the values call for.

use arrow_schema::{DataType, Field, Schema};

use super::arrays::{array_of, as_text, by_member};
use crate::{
    error::quoted,
    fields::{Json, JsonKind},
};

/// Beyond these, a nested value is written as its JSON.
const MOST_DEPTH: usize = 32;
const MOST_MEMBERS: usize = 1000;
/// Up to this, a float has every whole number.
const EXACT_IN_FLOAT: i128 = 1 << 53;
const DECIMAL_DIGITS: u8 = 38;

/// What all values of a column have been.
#[derive(Default)]
enum ValueShape {
    #[default]
    Null,
    Bool,
    Numbers {
        least: i128,
        most: i128,
        has_fractions: bool,
    },
    Text,
    List(Box<ValueShape>),
    Object(Vec<(String, ValueShape)>),
    Mixed,
}

pub(crate) struct TableSurvey {
    declared: Schema,
    /// For each of those: whether every value has fit, and whether any was null.
    findings: Vec<(bool, bool)>,
    /// The declared ones come first.
    columns: Vec<(String, ValueShape)>,
}

fn note_members(members: &mut Vec<(String, ValueShape)>, object: Json, depth: usize) {
    let mut expected = 0;
    for (name, value) in object.members() {
        let name = as_text(name);
        let known = (expected..members.len())
            .chain(0..expected)
            .find(|&place| *members[place].0.as_bytes() == *name);
        members.extend(
            known.is_none().then(|| (String::from_utf8_lossy(&name).into(), ValueShape::Null)),
        );
        let place = known.unwrap_or(members.len() - 1);
        members[place].1.note(value, depth + 1);
        expected = place + 1;
    }
}

impl ValueShape {
    fn note(&mut self, value: Json, depth: usize) {
        if matches!(self, Self::Null) {
            *self = match value.kind() {
                JsonKind::Null | JsonKind::Hole => return,
                JsonKind::Bool => Self::Bool,
                JsonKind::Number => Self::Numbers { least: 0, most: 0, has_fractions: false },
                JsonKind::Text => Self::Text,
                JsonKind::List => Self::List(Box::default()),
                JsonKind::Object => Self::Object(Vec::new()),
            };
        }
        match (&mut *self, value.kind()) {
            (_, JsonKind::Null) | (Self::Bool, JsonKind::Bool) | (Self::Text, JsonKind::Text) => {}
            (Self::Numbers { has_fractions, .. }, JsonKind::Number)
                if value.0.iter().any(|it| b".eEIN".contains(it)) =>
            {
                *has_fractions = true
            }
            (Self::Numbers { least, most, .. }, JsonKind::Number)
                if value.0.len() <= DECIMAL_DIGITS.into() =>
            {
                let number = String::from_utf8_lossy(value.0).parse().unwrap_or(0);
                (*least, *most) = (number.min(*least), number.max(*most));
            }
            (Self::List(items), JsonKind::List) if depth < MOST_DEPTH => {
                value.items().for_each(|it| items.note(it, depth + 1))
            }
            (Self::Object(members), JsonKind::Object)
                if depth < MOST_DEPTH && members.len() < MOST_MEMBERS =>
            {
                note_members(members, value, depth)
            }
            _ => *self = Self::Mixed,
        }
    }

    /// `is_changed` is set if some values have no type in common, and become strings.
    fn data_type(&self, is_changed: &mut bool) -> DataType {
        match *self {
            Self::Null => DataType::Null,
            Self::Bool => DataType::Boolean,
            Self::Numbers { least, most, has_fractions: true }
                if most.max(-least) <= EXACT_IN_FLOAT =>
            {
                DataType::Float64
            }
            Self::Numbers { least, most, has_fractions: false } => match () {
                () if least >= i64::MIN.into() && most <= i64::MAX.into() => DataType::Int64,
                () if least >= 0 && most <= u64::MAX.into() => DataType::UInt64,
                () => DataType::Decimal128(DECIMAL_DIGITS, 0),
            },
            Self::Text => DataType::Utf8,
            Self::List(ref items) => DataType::new_list(items.data_type(is_changed), true),
            Self::Object(ref members) if !members.is_empty() => DataType::Struct(
                members
                    .iter()
                    .map(|(name, shape)| Field::new(name, shape.data_type(is_changed), true))
                    .collect(),
            ),
            _ => {
                *is_changed = true;
                DataType::Utf8
            }
        }
    }
}

impl TableSurvey {
    pub fn new(declared: Schema) -> Self {
        let columns =
            declared.fields().iter().map(|it| (it.name().clone(), ValueShape::Null)).collect();
        Self { findings: vec![(true, false); declared.fields().len()], columns, declared }
    }

    pub fn note(&mut self, rows: &[Json]) {
        rows.iter().for_each(|&row| note_members(&mut self.columns, row, 0));
        let names = Vec::from_iter(self.declared.fields().iter().map(|it| it.name().as_str()));
        let columns = by_member(rows, &names, true).unwrap_or_default();
        for ((values, field), (fits, has_nulls)) in
            columns.iter().zip(self.declared.fields()).zip(&mut self.findings)
        {
            *fits = *fits && array_of(values, field).is_some();
            *has_nulls |= values.iter().any(|it| it.kind() == JsonKind::Null);
        }
    }

    pub fn names(&self) -> Vec<String> {
        self.columns.iter().map(|it| it.0.clone()).collect()
    }

    /// Also returns a note for each column whose type is not kept.
    pub fn schema(&self) -> (Schema, Vec<String>) {
        let (mut fields, mut notes) = (Vec::new(), Vec::new());
        for (place, (name, shape)) in self.columns.iter().enumerate() {
            let (mut is_changed, shown) = (false, quoted(name.as_bytes()));
            let own = Field::new(name, shape.data_type(&mut is_changed), true);
            let field = match self.declared.fields().get(place).zip(self.findings.get(place)) {
                Some((declared, &(true, has_nulls))) => {
                    is_changed = declared.data_type().is_string()
                        && !matches!(shape, ValueShape::Text | ValueShape::Null);
                    (**declared).clone().with_nullable(declared.is_nullable() || has_nulls)
                }
                Some((declared, _)) => {
                    notes.push(format!(
                        "the column {shown} has values that are no {}, so it is written as {}",
                        declared.data_type(),
                        own.data_type()
                    ));
                    own
                }
                None => own,
            };
            notes.extend(is_changed.then(|| {
                format!(
                    "the column {shown} has values of no one type, which are written as strings"
                )
            }));
            fields.push(field);
        }
        let is_as_declared = fields.iter().eq(self.declared.fields().iter().map(|it| &**it));
        (if is_as_declared { self.declared.clone() } else { Schema::new(fields) }, notes)
    }
}
