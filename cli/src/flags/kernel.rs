//! The exact kernels' flags.

use anyhow::Result;
use clap::{Args, ValueEnum};
use serde_json::json;
use sigwave::{Kernel, Sequences, StaticKernel};

use super::static_kernel::StaticFlags;
use super::{name_of, parameters, reject};
use crate::session::SessionFlags;

#[derive(Args)]
#[command(next_help_heading = "Kernel")]
pub struct KernelFlags {
    /// The truncated signature kernel, or the untruncated one by its PDE [default: signature]
    #[arg(long, value_enum)]
    kernel: Option<Kind>,
    /// Signature levels [default: 5]
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    levels: Option<usize>,
    /// How often a step may repeat within a term [default: 1]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    order: Option<usize>,
    /// Split each cell of the PDE's grid into 4^N cells [default: 0]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    dyadic_order: Option<usize>,
    /// Solve the PDE with polynomials of this degree, from 2 to 64, not finite differences
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    polynomial_order: Option<usize>,
    /// Give raw values
    #[arg(long)]
    no_normalize: bool,
    /// Use the static kernel itself, not its increments
    #[arg(long)]
    no_difference: bool,
    #[command(flatten)]
    pub static_kernel: StaticFlags,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    Signature,
    Pde,
}

impl KernelFlags {
    /// Fails on bad flags before any data is read.
    pub fn check(&self) -> Result<()> {
        self.with_static_kernel(self.static_kernel.kernel()?).map(drop)
    }

    /// The static kernel, with any median taken on `x`.
    pub fn fit_static(&self, x: &Sequences, session: &SessionFlags) -> Result<StaticKernel> {
        let static_kernel = self.static_kernel.kernel()?;
        let Some(median) = self.static_kernel.median() else { return Ok(static_kernel) };
        let bandwidth = median.bandwidth(x, session.seed)?;
        session.note(format_args!("bandwidth: {bandwidth}"));
        Ok(static_kernel.with_bandwidth(bandwidth))
    }

    /// The options that features share with the truncated kernel, as JSON.
    pub(super) fn for_features(&self) -> Result<serde_json::Value> {
        reject(
            &[
                ("--kernel pde", self.kernel == Some(Kind::Pde)),
                ("--dyadic-order", self.dyadic_order.is_some()),
                ("--polynomial-order", self.polynomial_order.is_some()),
            ],
            "features",
        )?;
        Ok(
            json!({ "levels": self.levels, "order": self.order, "difference": !self.no_difference, "normalize": !self.no_normalize }),
        )
    }

    pub fn with_static_kernel(&self, static_kernel: StaticKernel) -> Result<Kernel> {
        let kind = self.kernel.unwrap_or(Kind::Signature);
        let misplaced = [
            ("--levels", self.levels.is_some() && kind == Kind::Pde),
            ("--order", self.order.is_some() && kind == Kind::Pde),
            ("--dyadic-order", self.dyadic_order.is_some() && kind != Kind::Pde),
            ("--polynomial-order", self.polynomial_order.is_some() && kind != Kind::Pde),
        ];
        reject(&misplaced, &format!("--kernel {}", name_of(kind)))?;
        let kernel: Kernel = parameters(json!({
            "kind": name_of(kind),
            "levels": self.levels,
            "order": self.order,
            "dyadic_order": self.dyadic_order,
            "polynomial_order": self.polynomial_order,
            "static_kernel": static_kernel,
            "difference": !self.no_difference,
            "normalize": !self.no_normalize,
        }))?;
        kernel.validate()?;
        Ok(kernel)
    }
}
