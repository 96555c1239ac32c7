//! Time and memory of each reader, on a file and on one ten times its size.

mod support;

use sigwave::io::Reader;
use sigwave::prelude::*;
use sigwave::synthetic::brownian;
use support::{take_peak, timed};

fn joined(values: impl Iterator<Item = impl ToString>, separator: &str) -> String {
    values.map(|value| value.to_string()).collect::<Vec<_>>().join(separator)
}

fn file(format: &str, count: usize) -> sigwave::Result<Vec<u8>> {
    if format == "model" {
        let svc = KernelSvc::new(SignatureKernel::new(1).static_kernel(StaticKernel::linear(1.0))).c_grid([1.0]);
        let x = brownian(2, 5 * count, 40, 0)?;
        return Ok(svc.fit(&Device::gpu().block_on()?, x, &[0, 1]).block_on()?.to_bytes());
    }
    let x = brownian(count, 100, 3, 0)?;
    let rows = x.iter().enumerate().map(|(id, points)| match format {
        ".ts" => joined(points.columns().into_iter().map(|channel| joined(channel.iter(), ",")), ":"),
        "wide table" => joined(points.iter(), ","),
        _ => joined(points.outer_iter().map(|point| format!("{id},{}", joined(point.iter(), ","))), "\n"),
    });
    let header = [(".ts", "@data\n"), ("long table", "id,x,y,z\n")].into_iter().find(|&(name, _)| name == format);
    Ok([header.unwrap_or_default().1, &joined(rows, "\n")].concat().into_bytes())
}

fn main() -> sigwave::Result<()> {
    // Each file is read in a process of its own, whose peak memory is then the reader's.
    if let Some(path) = std::env::var_os("SIGWAVE_READ") {
        let read = || {
            if path.to_string_lossy().ends_with("model") {
                Model::load(&path).map(drop)
            } else {
                Reader::new().read(&path).map(drop)
            }
        };
        let (outcome, seconds) = timed(&Device::cpu(), read);
        println!("{seconds:.3} | {} |", take_peak());
        return outcome;
    }
    println!("| Format | File (MB) | Seconds | Peak memory (MB) |\n|---|---|---|---|");
    let folder = tempfile::tempdir()?;
    for format in [".ts", "wide table", "long table", "model"] {
        for count in [1000, 10_000] {
            let (path, bytes) = (folder.path().join(format), file(format, count)?);
            std::fs::write(&path, &bytes)?;
            let child = std::process::Command::new(std::env::current_exe()?).env("SIGWAVE_READ", path).output()?;
            assert!(child.status.success(), "{}", String::from_utf8_lossy(&child.stderr));
            print!("| {format} | {:.0} | {}", bytes.len() as f64 / 1e6, String::from_utf8_lossy(&child.stdout));
        }
    }
    Ok(())
}
