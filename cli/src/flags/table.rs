//! What to assume of a data file.

use std::path::Path;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use sigwave::io::{Dataset, Reader};

#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub struct TableFlags {
    /// Channels in a point, where each row holds one sequence's flattened points [default: 1]
    #[arg(long, value_name = "D")]
    channels: Option<usize>,
    /// The column of labels: first, last, none, a heading or a number [default: one headed label or class]
    #[arg(long, value_name = "COLUMN")]
    label_column: Option<String>,
    /// The column of sequence ids, where each row holds one point [default: one headed id]
    #[arg(long, value_name = "COLUMN")]
    id_column: Option<String>,
    /// The column of times, where each row holds one point [default: one headed time]
    #[arg(long, value_name = "COLUMN")]
    time_column: Option<String>,
    /// Whether the first row holds headings
    #[arg(long)]
    header: Option<bool>,
    /// The decimal mark
    #[arg(long, value_parser = ["point", "comma"])]
    decimal: Option<String>,
    /// How to read a date such as 01/02/2024
    #[arg(long, value_name = "ORDER", value_parser = ["day-first", "month-first"])]
    date_order: Option<String>,
    /// The code page of text that is not Unicode [default: windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl TableFlags {
    pub fn read(&self, path: &Path) -> Result<Dataset> {
        self.read_expecting(path, None)
    }

    /// `channels` stands in for a `--channels` that was not given.
    pub fn read_expecting(&self, path: &Path, channels: Option<usize>) -> Result<Dataset> {
        let reader: Reader = super::parameters(json!({
            "channels": self.channels.or(channels),
            "label_column": self.label_column,
            "id_column": self.id_column,
            "time_column": self.time_column,
            "header": self.header,
            "decimal": self.decimal,
            "date_order": self.date_order,
            "encoding": self.encoding,
        }))?;
        let data = reader.read(path)?;
        data.notes.iter().for_each(|note| crate::session::tell(format_args!("warning: {}: {note}", path.display())));
        Ok(data)
    }
}
