//! The flags that choose a feature map.

use anyhow::Result;
use clap::{Args, ValueEnum};
use serde_json::{Value, json};
use sigwave::{SignatureFeatures, Similarity, StaticKernel};

use super::{KernelFlags, name_of, parameters, reject};

#[derive(Args)]
#[command(next_help_heading = "Features")]
pub struct FeatureFlags {
    /// One of the paper's methods: a lift with a projection [default: dp1d]
    #[arg(long, value_enum, conflicts_with_all = ["lift", "projection"])]
    method: Option<Method>,
    /// The lift of the points [default: rff]
    #[arg(long, value_enum)]
    lift: Option<Lift>,
    /// The projection of each level [default: diagonal for a Fourier lift, else trp]
    #[arg(long, value_enum)]
    projection: Option<Projection>,
    /// Components of the lift [default: 100]
    #[arg(long, value_name = "D", allow_negative_numbers = true)]
    components: Option<usize>,
    /// Size of each projected level [default: D]
    #[arg(long, value_name = "Q", allow_negative_numbers = true)]
    projection_size: Option<usize>,
    /// Rank of TRP's tensors [default: 1]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    rank: Option<usize>,
    /// Density of the very sparse projection [default: log]
    #[arg(long, value_parser = ["sqrt", "log"])]
    sparsity: Option<String>,
    /// Let all levels share one lift, which biases the features
    #[arg(long)]
    shared_lift: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    Dp1d,
    Dp,
    Trp,
    Ts,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Lift {
    Rff,
    #[value(alias = "rff-1d")]
    Rff1d,
    #[value(alias = "nystrom")]
    Nystroem,
    None,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Projection {
    #[value(alias = "dp")]
    Diagonal,
    Trp,
    #[value(alias = "tensor-sketch")]
    Ts,
    Gaussian,
    Subsampling,
    VerySparse,
    None,
}

impl FeatureFlags {
    fn choice(&self) -> (Lift, Projection) {
        match (self.method, self.lift, self.projection) {
            (Some(Method::Dp1d), ..) | (None, None, None) => (Lift::Rff1d, Projection::Diagonal),
            (Some(Method::Dp), ..) => (Lift::Rff, Projection::Diagonal),
            (Some(Method::Trp), ..) => (Lift::Rff, Projection::Trp),
            (Some(Method::Ts), ..) => (Lift::Rff, Projection::Ts),
            (None, lift, Some(projection)) => (lift.unwrap_or(Lift::Rff), projection),
            (None, Some(lift @ (Lift::Rff | Lift::Rff1d)), None) => (lift, Projection::Diagonal),
            (None, Some(lift), None) => (lift, Projection::Trp),
        }
    }

    /// Features if any flag here was given, else the exact kernel. A median is still to be applied.
    pub fn similarity(&self, kernel: &KernelFlags, seed: u64) -> Result<Similarity> {
        let static_kernel = kernel.static_kernel.kernel()?;
        let choices = [
            self.method.is_some(),
            self.lift.is_some(),
            self.projection.is_some(),
            self.sparsity.is_some(),
            self.shared_lift,
        ];
        if choices.contains(&true) || self.components.or(self.projection_size).or(self.rank).is_some() {
            Ok(self.features(kernel, static_kernel, seed)?.into())
        } else {
            Ok(kernel.with_static_kernel(static_kernel)?.into())
        }
    }

    /// Fails on bad flags before any data is read.
    pub fn check(&self, kernel: &KernelFlags) -> Result<()> {
        self.features(kernel, kernel.static_kernel.kernel()?, 0).map(drop)
    }

    pub fn features(&self, kernel: &KernelFlags, static_kernel: StaticKernel, seed: u64) -> Result<SignatureFeatures> {
        let (lift, projection) = self.choice();
        let sized = !matches!(projection, Projection::Diagonal | Projection::None);
        let misplaced = [
            ("--projection-size", self.projection_size.is_some() && !sized),
            ("--rank", self.rank.is_some() && projection != Projection::Trp),
            ("--sparsity", self.sparsity.is_some() && projection != Projection::VerySparse),
        ];
        reject(&misplaced, &format!("--projection {}", name_of(projection)))?;

        let mut fields = kernel.for_features()?;
        fields["seed"] = json!(seed);
        fields["independent"] = json!(!self.shared_lift);
        if lift == Lift::None {
            let sizes_projection = sized && self.projection_size.is_none();
            reject(
                &[
                    ("--components", self.components.is_some() && !sizes_projection),
                    ("--shared-lift", self.shared_lift),
                ],
                "--lift none",
            )?;
            kernel.static_kernel.reject_without_lift()?;
        } else {
            let lift = json!({ "kind": name_of(lift), "static_kernel": static_kernel, "components": self.components });
            fields["static_features"] = parameters::<Value>(lift)?;
        }
        if projection != Projection::None {
            let size = self.projection_size.or(self.components).filter(|_| sized);
            let projection =
                json!({ "kind": name_of(projection), "size": size, "rank": self.rank, "sparsity": self.sparsity });
            fields["projection"] = parameters::<Value>(projection)?;
        }
        let features: SignatureFeatures = parameters(fields)?;
        features.validate()?;
        Ok(features)
    }
}
