//! How to read a file whose rows hold flattened points.

use std::path::Path;

use anyhow::Result;
use clap::Args;
use serde_json::json;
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
        self.read_expecting(path, None)
    }

    /// `channels` stands in for a `--channels` that was not given.
    pub fn read_expecting(&self, path: &Path, channels: Option<usize>) -> Result<Dataset> {
        let options = json!({ "channels": self.channels.or(channels), "label_column": self.label_column });
        Ok(super::parameters::<Reader>(options)?.read(path)?)
    }
}
