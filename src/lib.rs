#![doc = include_str!("../README.md")]

mod cpu;
mod device;
mod error;
mod features;
mod gpu;
pub mod io;
mod kernels;
mod limits;
mod models;
mod parallel;
mod parameters;
mod preprocessing;
mod progress;
mod random;
mod recordings;
mod sequences;
mod sorting;
pub mod synthetic;
mod warning;

pub use device::Device;
pub use error::{Error, Result};
pub use features::{Batches, FeatureMap, ProjectionMap, StaticFeatureMap};
pub use gpu::{DeviceInfo, DeviceKind, Usage};
pub use kernels::{Block, Blocks, Median};
pub use models::{ClassWeights, KernelSvc, LinearSvc, Mmd, MmdTest, Model, Report, Similarity};
pub use parameters::{
    Kernel, Projection, SignatureFeatures, SignatureKernel, SignaturePdeKernel, Sparsity, StaticFeatures, StaticKernel,
};
pub use preprocessing::{
    Augmentor, FittedAugmentor, FittedPreprocessing, FittedTabulator, LeadLag, Preprocessing, Tabulator,
};
pub use progress::Progress;
pub use recordings::Recordings;
pub use sequences::Sequences;
pub use warning::Warning;
/// The crates whose types appear in sigwave's interface. Name them through here, to have the same version.
pub use {ndarray, wgpu};

/// The usual imports, with `.block_on()` for calling the async interface from ordinary code.
pub mod prelude {
    pub use pollster::FutureExt as _;

    pub use crate::{
        Augmentor, Device, Kernel, KernelSvc, LinearSvc, Median, Mmd, Model, Preprocessing, Projection, Sequences,
        SignatureFeatures, SignatureKernel, SignaturePdeKernel, StaticFeatures, StaticKernel, Tabulator,
    };
}
