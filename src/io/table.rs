//! Delimited text with one sequence a row, as CSV exports and the UCR archive have it.

use super::text::{label, number, quoted};
use super::{Dataset, LabelColumn, Targets};
use crate::sequences::points_in_row;
use crate::{Error, Recordings, Result};

struct Row {
    line: usize,
    fields: csv::StringRecord,
}

pub(super) fn parse(text: &str, channels: usize, label_column: &LabelColumn) -> Result<Dataset> {
    let delimiter = delimiter(text);
    let mut rows = rows(text, delimiter).peekable();
    let first = match rows.peek() {
        Some(first) => first.as_ref().map_err(Error::clone)?,
        None => return Err(Error::NoSequences),
    };
    let named = match label_column {
        LabelColumn::Named(name) => Some(
            first
                .fields
                .iter()
                .position(|heading| heading == name)
                .ok_or_else(|| Error::at_line(first.line, format!("no column has the heading {}", quoted(name))))?,
        ),
        _ => None,
    };
    let label_at = |row: &Row| match label_column {
        LabelColumn::First => Some(0),
        LabelColumn::Last => Some(used_width(&row.fields) - 1),
        _ => named,
    };
    // Only where commas cannot separate fields can they be decimal marks.
    let decimal_commas = delimiter != b',' && !text.contains('.');
    let read = |field: &str| match field {
        "" => Some(f64::NAN),
        _ if decimal_commas && field.contains(',') => number(&field.replace(',', ".")),
        _ => number(field),
    };

    let has_header = named.is_some() || is_header(first, label_at(first), read);
    // pandas and R write the row index under an empty heading.
    let index_at = (has_header && first.fields[0].is_empty() && label_at(first) != Some(0)).then_some(0);
    if has_header {
        rows.next();
    }

    let (mut values, mut lengths, mut labels) = (Vec::new(), Vec::new(), Vec::new());
    for row in rows {
        let row = row?;
        let (start, label_at) = (values.len(), label_at(&row));
        if let Some(column) = label_at {
            labels.push(label(row.fields.get(column).unwrap_or_default(), row.line)?);
        }
        let data = row.fields.iter().enumerate().take(used_width(&row.fields));
        for (column, field) in data.filter(|&(column, _)| Some(column) != label_at && Some(column) != index_at) {
            values.push(read(field).ok_or_else(|| {
                let hint =
                    if label_at.is_none() { "; if that column holds labels, name it as the label column" } else { "" };
                Error::at_line(row.line, format!("{} in column {} is not a number{hint}", quoted(field), column + 1))
            })?);
        }
        // Shorter sequences are padded with empty cells or NaN.
        let used = values[start..].iter().rposition(|value| !value.is_nan()).map_or(0, |last| last + 1);
        let width = used.next_multiple_of(channels);
        let present = row.fields.len() - usize::from(label_at.is_some()) - usize::from(index_at.is_some());
        lengths.push(points_in_row(width.min(present), channels).map_err(|error| Error::at_line(row.line, error))?);
        values.resize(start + width, f64::NAN);
    }
    let targets = if *label_column == LabelColumn::None { Targets::None } else { Targets::Labels(labels) };
    Ok(Dataset { recordings: Recordings::from_values(values, lengths, channels)?, targets })
}

/// The fields up to the last that is not empty.
fn used_width(fields: &csv::StringRecord) -> usize {
    (0..fields.len()).rfind(|&column| !fields[column].is_empty()).map_or(0, |last| last + 1)
}

/// Whether the row holds headings: words only, or the column numbers that pandas writes by default
/// beside the empty heading of its index or a label column's name.
fn is_header(row: &Row, label_at: Option<usize>, read: impl Fn(&str) -> Option<f64>) -> bool {
    let headings =
        || row.fields.iter().enumerate().filter(|&(column, field)| Some(column) != label_at && !field.is_empty());
    let numbered =
        headings().count() > 1 && headings().enumerate().all(|(count, (_, field))| field == count.to_string());
    let names_labels = label_at.is_some_and(|column| {
        ["label", "class", "target", "y"].iter().any(|name| row.fields[column].eq_ignore_ascii_case(name))
    });
    headings().all(|(_, field)| read(field).is_none()) || (numbered && (row.fields[0].is_empty() || names_labels))
}

fn is_content(line: &str) -> bool {
    !line.trim().is_empty() && !line.starts_with('#') && !line.trim_matches('"').starts_with("sep=")
}

/// The first of tab, semicolon, bar and comma that the first row has outside quotes; else blanks.
fn delimiter(text: &str) -> u8 {
    let first = text.lines().find(|line| is_content(line)).unwrap_or_default().trim();
    let unquoted: String = first.split('"').step_by(2).collect();
    b"\t;|,".iter().copied().find(|&mark| unquoted.contains(char::from(mark))).unwrap_or(b' ')
}

/// The rows that hold anything. A quoted field cannot span lines.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Result<Row>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).buffer_capacity(1024);
    let split = move |line: usize, text: &str| {
        let mut fields = csv::StringRecord::new();
        if delimiter == b' ' {
            fields.extend(text.split_whitespace());
        } else if text.contains('"') {
            builder
                .from_reader(text.as_bytes())
                .read_record(&mut fields)
                .map_err(|error| Error::at_line(line, error))?;
            fields.trim();
        } else {
            fields.extend(text.split(char::from(delimiter)).map(str::trim));
        }
        Ok(Row { line, fields })
    };
    let rows = (1..).zip(text.lines()).filter(|(_, text)| is_content(text)).map(move |(line, text)| split(line, text));
    rows.filter(|row| !row.as_ref().is_ok_and(|row| used_width(&row.fields) == 0))
}
