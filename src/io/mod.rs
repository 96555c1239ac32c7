//! Reading data files: `.ts`, `.npy` and delimited tables. `docs/files.md` describes the formats.

mod npy;
mod table;
mod text;
mod ts;
#[cfg(not(target_arch = "wasm32"))]
mod write;

use std::io::{BufRead, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};

#[cfg(not(target_arch = "wasm32"))]
pub use self::write::write_whole;
use crate::{Error, Recordings, Result, Sequences};

/// The content of a data file.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Dataset {
    /// The sequences as the file has them.
    pub recordings: Recordings,
    /// What the file says of each.
    pub targets: Targets,
}

/// What a file says of each sequence.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Targets {
    /// Nothing.
    None,
    /// Its class.
    Labels(Vec<String>),
    /// A number, for regression.
    Values(Vec<f64>),
}

impl Dataset {
    /// The sequences, ready to compute with. A missing value is an error.
    pub fn sequences(&self) -> Result<Sequences> {
        self.recordings.sequences()
    }

    /// The class labels, or why there are none.
    pub fn labels(&self) -> Result<&[String]> {
        match &self.targets {
            Targets::Labels(labels) => Ok(labels),
            Targets::Values(_) => Err(Error::malformed("it has regression targets (@targetLabel), not class labels")),
            Targets::None => Err(Error::malformed("it has no class labels; for a table, name the label column")),
        }
    }
}

/// Where a table keeps its labels.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
#[non_exhaustive]
pub enum LabelColumn {
    /// Nowhere.
    #[default]
    None,
    /// In the first column.
    First,
    /// In the last column.
    Last,
    /// In the column with this heading.
    Named(String),
}

impl From<String> for LabelColumn {
    fn from(name: String) -> Self {
        match name.as_str() {
            "none" => Self::None,
            "first" => Self::First,
            "last" => Self::Last,
            _ => Self::Named(name),
        }
    }
}

impl From<LabelColumn> for String {
    fn from(column: LabelColumn) -> Self {
        match column {
            LabelColumn::None => "none".into(),
            LabelColumn::First => "first".into(),
            LabelColumn::Last => "last".into(),
            LabelColumn::Named(name) => name,
        }
    }
}

/// A file format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Format {
    /// The UEA archive's text format.
    Ts,
    /// A NumPy array.
    Npy,
    /// Delimited text with one sequence a row.
    Table,
}

/// Reads data files. The options describe rows of flattened points, as tables and 2-D arrays have.
///
/// ```
/// use sigwave::io::{LabelColumn, Reader};
///
/// let text = "0,0, 1,0, 1,1, hook\n0,0, 1,1, 2,2, line\n";
/// let data = Reader::new().channels(2).label_column(LabelColumn::Last).parse(text.as_bytes())?;
/// assert_eq!(data.sequences()?.max_len(), 3);
/// assert_eq!(data.labels()?, ["hook", "line"]);
/// # Ok::<(), sigwave::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Reader {
    channels: Option<usize>,
    label_column: LabelColumn,
}

/// Reads a data file with the default options.
pub fn read(path: impl AsRef<Path>) -> Result<Dataset> {
    Reader::new().read(path)
}

impl Reader {
    /// One channel a row, and no label column.
    pub fn new() -> Self {
        Self::default()
    }

    /// The channels in each point of a flattened row. A file that states its own must agree.
    #[must_use]
    pub fn channels(self, channels: usize) -> Self {
        Self { channels: Some(channels), ..self }
    }

    /// Where a table keeps its labels.
    #[must_use]
    pub fn label_column(self, label_column: LabelColumn) -> Self {
        Self { label_column, ..self }
    }

    /// Reads a file. Its content shows its format.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        let path = path.as_ref();
        let extension = path.extension().and_then(|extension| extension.to_str()).map(str::to_ascii_lowercase);
        let hint = match extension.as_deref() {
            Some("ts") => Some(Format::Ts),
            Some("npy") => Some(Format::Npy),
            _ => None,
        };
        let file = std::fs::File::open(path).map_err(Error::from);
        file.and_then(|file| self.parse_as(BufReader::new(file), hint)).map_err(|error| error.in_file(path))
    }

    /// Reads a file's bytes. They show its format.
    pub fn parse(&self, bytes: impl BufRead) -> Result<Dataset> {
        self.parse_as(bytes, None)
    }

    fn parse_as(&self, mut source: impl BufRead, hint: Option<Format>) -> Result<Dataset> {
        if let Some(channels) = self.channels {
            crate::limits::check_range("channels", channels, 1..=usize::MAX)?;
        }
        let (format, dataset) = if hint == Some(Format::Npy) || source.fill_buf()?.starts_with(npy::MAGIC) {
            (Format::Npy, npy::parse(source, self.channels)?)
        } else {
            let mut bytes = Vec::new();
            source.read_to_end(&mut bytes)?;
            let text = text::decode(&bytes)?;
            if hint == Some(Format::Ts) || ts::recognises(&text) {
                (Format::Ts, ts::parse(&text)?)
            } else {
                (Format::Table, table::parse(&text, self.channels.unwrap_or(1), &self.label_column)?)
            }
        };
        if format != Format::Table && self.label_column != LabelColumn::None {
            return Err(Error::malformed("a label column applies only to tables, and this is not one"));
        }
        match self.channels {
            Some(channels) if channels != dataset.recordings.channels() => Err(Error::malformed(format!(
                "it has {} channels, not the {channels} expected",
                dataset.recordings.channels()
            ))),
            _ => Ok(dataset),
        }
    }
}
