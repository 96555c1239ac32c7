//! Writing a file so that no reader, crash or interruption ever sees part of it.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use crate::{Error, Result};

/// Has `write` fill a new file beside `path`, and only then gives it that name.
pub fn write_whole(path: &Path, write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let attempt = || {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Opened as any new file is, so that it gets the usual permissions.
        let mut file = BufWriter::new(
            tempfile::Builder::new().prefix(".sigwave-").make_in(folder, |draft| File::create_new(draft))?,
        );
        write(&mut file)?;
        let draft = file.into_inner()?;
        draft.as_file().sync_data()?;
        draft.persist(path)?;
        std::io::Result::Ok(())
    };
    attempt().map_err(|error| Error::from(error).in_file(path))
}
