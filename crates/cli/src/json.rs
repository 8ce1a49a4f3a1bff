//! A JSON object whose lists are printed as they are made, because one may have a million entries.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde_json::Value;

#[derive(Default)]
pub struct JsonReport<'a> {
    fields: BTreeMap<String, Field<'a>>,
}

enum Field<'a> {
    Value(Value),
    List(Box<dyn Iterator<Item = Value> + 'a>),
}

/// Takes the fields of an object.
impl From<Value> for JsonReport<'_> {
    fn from(object: Value) -> Self {
        let mut report = Self::default();
        if let Value::Object(fields) = object {
            for (name, value) in fields {
                report.set(&name, value);
            }
        }
        report
    }
}

impl<'a> JsonReport<'a> {
    pub fn set(&mut self, name: &str, value: Value) {
        self.fields.insert(name.into(), Field::Value(value));
    }

    pub fn set_list(&mut self, name: &str, entries: impl Iterator<Item = Value> + 'a) {
        self.fields
            .insert(name.into(), Field::List(Box::new(entries)));
    }

    /// In the layout of `serde_json`'s pretty printer.
    pub fn write_to(self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "{{")?;
        let mut separator = "";
        for (name, field) in self.fields {
            write!(out, "{separator}\n  {}: ", Value::from(name))?;
            match field {
                Field::Value(value) => write_indented(out, &value, "\n  ")?,
                Field::List(entries) => write_list(out, entries)?,
            }
            separator = ",";
        }
        writeln!(out, "\n}}")
    }
}

fn write_list(out: &mut dyn Write, entries: impl Iterator<Item = Value>) -> io::Result<()> {
    let mut entries = entries.peekable();
    if entries.peek().is_none() {
        return write!(out, "[]");
    }
    let mut separator = "[";
    for entry in entries {
        write!(out, "{separator}\n    ")?;
        write_indented(out, &entry, "\n    ")?;
        separator = ",";
    }
    write!(out, "\n  ]")
}

/// A line break within a JSON string is escaped, so only those of the layout are replaced.
fn write_indented(out: &mut dyn Write, value: &Value, line_break: &str) -> io::Result<()> {
    let text = format!("{value:#}").replace('\n', line_break);
    out.write_all(text.as_bytes())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn it_prints_what_serde_json_would() {
        let entries = [json!({ "a": [1, 2], "b": "x\ny" }), json!(null)];
        let mut report = JsonReport::from(json!({ "object": { "c": 3 }, "text": "\"" }));
        report.set_list("list", entries.clone().into_iter());
        report.set_list("empty", std::iter::empty());
        let mut printed = Vec::new();
        report.write_to(&mut printed).unwrap();

        let whole = json!({ "empty": [], "list": entries, "object": { "c": 3 }, "text": "\"" });
        assert_eq!(String::from_utf8(printed).unwrap(), format!("{whole:#}\n"));
    }
}
