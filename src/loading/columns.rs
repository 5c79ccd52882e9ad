//! What the records of a load have in common, as they pass.

use arrow_schema::Schema;

use crate::{
    database::events::Observer,
    error::{Reason, Result, error, quoted},
    fields::{Columns, Fields},
    formats::{FieldChoice, KeptFields, Records, arrow},
    wording::FIELDS,
};

pub(super) struct ColumnSurvey {
    columns: Columns,
    schema: Schema,
    /// Those that were asked for, and that no record has had so far.
    unseen: Vec<String>,
    has_records: bool,
    /// Whether every record has had only a `text`, and perhaps an `id`.
    are_all_bare: bool,
    notes: Vec<String>,
}

/// The columns of a collection that is made of two. The first one's names hold.
pub(crate) fn joined_columns(first: Columns, later: &Columns) -> Columns {
    let [ours, theirs] = [&first, later].map(|it| arrow::decoded(it.schema.as_deref()));
    let schema = Some(arrow::joined(&ours, &theirs)).filter(|it| !it.fields().is_empty());
    Columns {
        schema: schema.as_ref().map(arrow::encoded),
        are_bare: first.are_bare && later.are_bare,
        ..first
    }
}

impl ColumnSurvey {
    pub fn new(kept: &KeptFields) -> Self {
        let unseen = if let KeptFields::Only(paths) = kept { paths.clone() } else { Vec::new() };
        Self {
            columns: Columns::default(),
            schema: Schema::empty(),
            unseen,
            has_records: false,
            are_all_bare: true,
            notes: Vec::new(),
        }
    }

    pub fn note_names(&mut self, choice: &FieldChoice) {
        if choice.kept != KeptFields::None && !self.has_records {
            self.columns.text = Some(choice.text().into()).filter(|it| it != "text");
            self.columns.id = Some(choice.id().into()).filter(|it| it != "id");
        }
    }

    pub fn note_schema(&mut self, schema: &Schema) {
        self.schema = arrow::joined(&self.schema, schema);
    }

    pub fn note_file(&mut self, records: &Records, observer: &Observer) {
        self.note_names(&records.fields);
        if let Some((schema, notes)) =
            records.types().filter(|_| records.fields.kept != KeptFields::None)
        {
            self.note_schema(schema);
            for note in notes {
                if !self.notes.contains(note) {
                    observer.note(note);
                    self.notes.push(note.clone());
                }
            }
        }
    }

    /// Returns what is to be stored of them.
    pub fn note_record(&mut self, fields: Fields) -> Fields {
        self.unseen.retain(|path| {
            fields.record().at(path.as_bytes()).is_none() && !is_within_list(&fields, path)
        });
        if fields.0.is_none() || fields.is_usual() && self.columns == Columns::default() {
            return Fields::default();
        }
        self.has_records = true;
        self.are_all_bare &= fields.is_bare_text();
        fields
    }

    /// None if there is nothing to tell of them.
    pub fn finish(&self, documents: u64) -> Result<Option<Columns>> {
        if let Some(path) = self.unseen.first().filter(|_| documents > 0) {
            let refusal = error!(
                Syntax,
                "no record has the field {}, which {FIELDS} names",
                quoted(path.as_bytes())
            );
            return Err(refusal.because(Reason::MissingFields(self.unseen.clone())));
        }
        let schema = (!self.schema.fields().is_empty()).then(|| arrow::encoded(&self.schema));
        let columns = Columns {
            schema,
            are_bare: self.has_records && self.are_all_bare,
            ..self.columns.clone()
        };
        Ok((self.has_records || columns.schema.is_some()).then_some(columns))
    }
}

/// Such as `messages[].role`.
fn is_within_list(fields: &Fields, path: &str) -> bool {
    path.split_once("[]").is_some_and(|(list, _)| fields.record().at(list.as_bytes()).is_some())
}
