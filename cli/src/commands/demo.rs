//! `sigwave demo`

use anyhow::Result;
use clap::Args;
use serde_json::json;
use sigwave::prelude::*;

use crate::heat_map;
use crate::output::print;
use crate::session::SessionFlags;

const PER_CLASS: usize = 8;

#[derive(Args)]
pub struct Demo {}

impl Demo {
    pub async fn run(&self, flags: &SessionFlags) -> Result<()> {
        let (x, labels) = sigwave::synthetic::gestures(PER_CLASS, flags.seed)?;
        let bandwidth = Median::Points.bandwidth(&x, flags.seed)?;
        let kernel = SignatureKernel::default().static_kernel(StaticKernel::rbf(bandwidth));
        let session = flags.open().await?;
        let (gram, seconds) = session.timed(kernel.gram(&session.device, &x)).await?;

        let nearest =
            |i: usize| (0..x.len()).filter(|&j| j != i).max_by(|&a, &b| gram[[i, a]].total_cmp(&gram[[i, b]]));
        let matches = (0..x.len()).filter(|&i| nearest(i).is_some_and(|j| labels[j] == labels[i])).count();
        if flags.json {
            let mut report = session.report(seconds);
            report["labels"] = json!(labels);
            report["gram"] = gram.outer_iter().map(|row| json!(row.to_vec())).collect();
            report["nearest_neighbour_accuracy"] = json!(matches as f64 / x.len() as f64);
            return print(report);
        }
        print(format_args!("The signature kernel between {} pen strokes of up to {} points:\n", x.len(), x.max_len()))?;
        print(heat_map::draw(&gram, &labels, console::colors_enabled()))?;
        print(format_args!("For {matches} of {} strokes, the most similar other stroke has the same shape.", x.len()))?;
        print(format_args!("Computed in {:.1} ms on {}.", 1e3 * seconds, session.device.info()))
    }
}
