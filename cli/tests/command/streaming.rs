//! Results that are written as they are computed.

use crate::common::*;

/// Sequence i is the single step i + 1, so the first level of the linear kernel is (i + 1)(j + 1).
fn steps(count: usize) -> String {
    (1..=count).map(|step| format!("0,{step}\n")).collect()
}

const FIRST_LEVEL: &str = "--static linear --levels 1 --no-normalize --device cpu";

#[test]
fn a_matrix_of_several_blocks_is_written_whole() {
    let folder = Folder::with(&[("x.csv", &steps(2100)), ("y.csv", &steps(3))]);
    for (files, shape) in [("x.csv", [2100, 2100]), ("x.csv y.csv", [2100, 3]), ("y.csv x.csv", [3, 2100])] {
        assert_eq!(folder.json(&format!("gram {files} {FIRST_LEVEL} -o K.npy"))["shape"], serde_json::json!(shape));
        let gram = folder.read_npy::<f64>("K.npy");
        assert_eq!(gram.shape(), shape);
        assert!(gram.indexed_iter().all(|(at, value)| (value - (1 + (at[0] + 1) * (at[1] + 1)) as f64).abs() < 1e-6));
    }
}

#[test]
fn a_matrix_that_no_disk_holds_is_refused() {
    let folder = Folder::with(&[("x.csv", &"1,2\n".repeat(3_000_000))]);
    folder.fails("gram x.csv --device cpu -o K.npy", "72.00 TB");
}

#[cfg(unix)]
#[test]
fn an_interruption_leaves_the_old_file_and_nothing_else() {
    use std::os::unix::process::ExitStatusExt;

    let folder = Folder::with(&[("x.csv", &steps(10_000)), ("K.npy", "old")]);
    let files = || std::fs::read_dir(folder.0.path()).unwrap().map(|file| file.unwrap().file_name());
    let mut child = folder.command(&format!("gram x.csv {FIRST_LEVEL} -o K.npy --quiet")).spawn().unwrap();
    while !files().any(|name| name.to_string_lossy().starts_with(".sigwave")) {
        assert!(child.try_wait().unwrap().is_none(), "it ended before it started to write");
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    assert_eq!((files().count(), folder.read("K.npy")), (2, "old".into()));
}
