//! `features`

use serde_json::json;

use crate::common::*;

fn toy() -> Folder {
    Folder::with(&[("x.ts", "@data\n0,1,3:0,2,2\n0,1,1,0:0,0,1,1\n")])
}

#[test]
fn plain_signatures_by_hand() {
    // The steps of the first path are (1, 2) and (2, 0).
    let report = toy().json("features x.ts --lift none --projection none --levels 2 --no-normalize --device cpu");
    assert_eq!(report["features"][0], json!([1.0, 3.0, 2.0, 2.0, 0.0, 4.0, 0.0]));
}

#[test]
fn flags_choose_the_map() {
    let folder = toy();
    let cases = [
        ("", json!([1, 100, 100])),
        ("--method dp --components 3", json!([1, 6, 12])),
        ("--method trp --components 7 --rank 2", json!([1, 7, 7])),
        ("--method ts --projection-size 11 --static matern32 --bandwidth median", json!([1, 11, 11])),
        ("--lift nystroem --projection none --components 4 --static polynomial", json!([1, 4, 16])),
        ("--lift none --projection very-sparse --sparsity sqrt --projection-size 9", json!([1, 9, 9])),
    ];
    for (flags, sizes) in cases {
        let [gpu, cpu] = ["gpu", "cpu"].map(|device| {
            assert_eq!(
                folder.json(&format!("features x.ts --levels 2 {flags} --device {device} -o f.npy"))["level_sizes"],
                sizes
            );
            folder.read_npy::<f32>("f.npy")
        });
        assert!((gpu - cpu).iter().all(|difference| difference.abs() < 1e-4), "{flags}");
    }
    let [first, again, other] =
        [1, 1, 2].map(|seed| folder.succeeds(&format!("features x.ts --seed {seed} --device cpu")).0);
    assert!(first == again && first != other);
}

#[test]
fn misplaced_flags_and_impossible_sizes_fail() {
    let cases = [
        ("--method dp --levels 40", "DP-1D or TRP"),
        ("--method dp --projection-size 5", "--projection-size does not apply"),
        ("--method ts --rank 2", "--rank does not apply"),
        ("--method ts --lift rff", "cannot be used with"),
        ("--kernel pde", "--kernel pde does not apply to features"),
        ("--lift none --bandwidth 2", "--bandwidth does not apply to --lift none"),
        ("--static linear", "stationary"),
    ];
    cases.iter().for_each(|(flags, words)| toy().fails(&format!("features x.ts {flags}"), words));
}
