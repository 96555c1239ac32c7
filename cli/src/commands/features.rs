//! `sigwave features`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;

use crate::flags::{FeatureFlags, KernelFlags, PreprocessingFlags, TableFlags, explain_input};
use crate::output::OutputFlags;
use crate::session::SessionFlags;

#[derive(Args)]
pub struct Features {
    /// The sequences: a .ts file, a .npy array or a table
    x: PathBuf,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    features: FeatureFlags,
    #[command(flatten)]
    kernel: KernelFlags,
    #[command(flatten)]
    preprocessing: PreprocessingFlags,
    #[command(flatten)]
    table: TableFlags,
}

impl Features {
    pub async fn run(&self, flags: &SessionFlags) -> Result<()> {
        self.features.check(&self.kernel)?;
        self.output.check(&[&self.x])?;
        let preprocessing = self.preprocessing.parameters()?;
        let (_, x) =
            preprocessing.fit_transform(self.table.read(&self.x)?.recordings).map_err(explain_input(&self.x))?;
        let static_kernel = self.kernel.fit_static(&x, flags)?;
        let map = self.features.features(&self.kernel, static_kernel, flags.seed)?.fit(&x)?;

        let session = flags.open().await?;
        let (features, seconds) = session.timed(map.transform(&session.device, &x)).await?;
        let mut report = session.report(seconds);
        report["level_sizes"] = json!(map.level_sizes());
        self.output.write(features.view().into_dyn(), "features", flags.json.then_some(report))
    }
}
