//! Learning: support vector classifiers, their tuning and storage, and the two-sample test.

mod folds;
mod kernel_svc;
mod labels;
mod linear_svc;
mod mmd;
mod model;
mod newton;
mod options;
mod products;
mod smo;
mod storage;
#[cfg(test)]
mod tests;
mod tuning;

pub use self::mmd::{Mmd, MmdTest};
pub use self::model::{Model, Report};
pub use self::options::{ClassWeights, KernelSvc, LinearSvc, Similarity};
