//! Writing results: to standard output, or whole to a file.

use std::fmt::Debug;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use ndarray_npy::{WritableElement, WriteNpyExt};
use serde::Serialize;
use serde_json::{Value, json};
use sigwave::io::write_whole;
use sigwave::ndarray::ArrayViewD;

#[derive(Args)]
pub struct OutputFlags {
    /// Write to this .npy or .csv file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl OutputFlags {
    /// Fails now, and not after the work, if the result could not be written.
    pub fn check(&self, inputs: &[&Path]) -> Result<()> {
        let Some(path) = &self.output else { return Ok(()) };
        if !has_extension(path, "npy") && !has_extension(path, "csv") {
            bail!("{}: the output's name must end in .npy or .csv", path.display());
        }
        check_writable(path, inputs)
    }

    /// Writes a vector or a matrix. With a JSON `report`, that goes to standard output, and holds
    /// the values under `key` unless they went to a file.
    pub fn write<T>(&self, array: ArrayViewD<'_, T>, key: &str, report: Option<Value>) -> Result<()>
    where
        T: WritableElement + Serialize + Debug,
    {
        match &self.output {
            Some(path) if has_extension(path, "npy") => {
                write_whole(path, |file| array.write_npy(file).map_err(std::io::Error::other))?
            }
            Some(path) => write_whole(path, |file| write_csv(&array, file))?,
            None if report.is_none() => write_csv(&array, &mut BufWriter::new(std::io::stdout().lock()))?,
            None => {}
        }
        let Some(mut report) = report else { return Ok(()) };
        report["shape"] = json!(array.shape());
        match &self.output {
            Some(path) => report["output"] = json!(path.to_string_lossy()),
            None if array.ndim() == 1 => report[key] = json!(array.iter().collect::<Vec<_>>()),
            None => report[key] = array.outer_iter().map(|row| json!(row.iter().collect::<Vec<_>>())).collect(),
        }
        print(report)
    }
}

/// Writes a line to standard output. Unlike `println!`, it does not panic on a closed pipe.
pub fn print(line: impl std::fmt::Display) -> Result<()> {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// A CSV cell that a spreadsheet will not run as a formula, or turn into another number or a date.
pub fn csv_text(label: &str) -> String {
    let survives_as_number = label.parse::<i32>().is_ok_and(|number| number.to_string() == label);
    let is_risky = label.starts_with(|c: char| c.is_ascii_digit() || "=+-@.\t\r".contains(c)) && !survives_as_number;
    let text = format!("{}{label}", if is_risky { "'" } else { "" });
    if text.contains([',', ';', '"', '\t', '\n', '\r']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

fn write_csv<T: Debug>(array: &ArrayViewD<'_, T>, out: &mut dyn Write) -> std::io::Result<()> {
    for row in array.outer_iter() {
        for (column, value) in row.iter().enumerate() {
            // `Debug` gives the shortest digits that read back exactly, with an exponent where needed.
            write!(out, "{}{value:?}", if column == 0 { "" } else { "," })?;
        }
        writeln!(out)?;
    }
    out.flush()
}

pub fn check_writable(path: &Path, inputs: &[&Path]) -> Result<()> {
    if path.is_dir() {
        bail!("{}: the output is a folder", path.display());
    }
    if let Ok(output) = path.canonicalize()
        && inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == output))
    {
        bail!("{}: the output would overwrite an input", path.display());
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(folder).map(drop).with_context(|| format!("cannot write {}", path.display()))
}
