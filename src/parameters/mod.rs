//! Parameters as plain data. Every front end deserialises these types, so defaults stand only here.

pub(crate) mod drawn;
mod features;
mod kernel;
mod static_kernel;
mod sweep;

pub use features::{Projection, SignatureFeatures, Sparsity, StaticFeatures};
pub use kernel::{Kernel, SignatureKernel, SignaturePdeKernel};
pub use static_kernel::StaticKernel;
pub(crate) use sweep::{MAX_PLAIN_TERMS, Path, Rule, Sweep};
