//! How to read a file whose rows hold flattened points.

use std::path::Path;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use sigwave::Sequences;
use sigwave::io::{Dataset, Reader};

#[derive(Args)]
#[command(next_help_heading = "Tables and 2-D arrays")]
pub struct TableFlags {
    /// Channels in a point, where each row holds one sequence's flattened points [default: 1]
    #[arg(long, value_name = "D")]
    channels: Option<usize>,
    /// The column that holds labels: first, last, none or a heading [default: none]
    #[arg(long, value_name = "COLUMN")]
    label_column: Option<String>,
}

impl TableFlags {
    pub fn read(&self, path: &Path) -> Result<Dataset> {
        let reader: Reader =
            super::parameters(json!({ "channels": self.channels, "label_column": self.label_column }))?;
        Ok(reader.read(path)?)
    }

    pub fn read_sequences(&self, path: &Path) -> Result<Sequences> {
        Ok(self.read(path)?.sequences().map_err(|error| error.in_file(path))?)
    }
}
