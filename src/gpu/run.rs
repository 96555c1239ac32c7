//! Feeds dispatches to the GPU in submissions short enough for any watchdog, and checks that all
//! the work was done.

use web_time::Instant;

use super::compose::Shader;
use super::engine::{Binding, Buffer, Command, Gpu, Pipeline, Span};
use crate::progress::Meter;
use crate::{Error, Result};

const SUBMISSION_SECONDS: f64 = 0.04;

/// One shader over a range of independent invocations.
pub(super) struct Dispatch<'a, Job> {
    pub shader: &'a Shader,
    /// The shader's `job` uniform.
    pub job: Job,
    pub bindings: &'a [Binding],
    pub invocations: usize,
    /// The operations in the longest invocation.
    pub cost: usize,
    /// The sum of what the invocations return.
    pub tally: u64,
    /// What the whole dispatch adds to the meter.
    pub progress: f64,
}

pub(super) struct Run<'a> {
    gpu: &'a Gpu,
    /// Operations a second, as last measured.
    rate: f64,
    queued: Vec<Command>,
    queued_cost: f64,
    queued_progress: f64,
    /// Both wrap, as the shaders' counter does.
    expected: u32,
    counted: u32,
}

impl<'a> Run<'a> {
    pub(super) fn new(gpu: &'a Gpu) -> Self {
        let rate = gpu.tuning.initial_rate;
        Self { gpu, rate, queued: Vec::new(), queued_cost: 0.0, queued_progress: 0.0, expected: 0, counted: 0 }
    }

    /// Queues a dispatch, and submits whenever enough is queued.
    pub(super) async fn dispatch<Job: bytemuck::Pod>(
        &mut self,
        dispatch: Dispatch<'_, Job>,
        meter: &mut Meter,
    ) -> Result<()> {
        let Dispatch { shader, job, bindings, invocations, cost, tally, progress } = dispatch;
        let (job, fill) = (bytemuck::bytes_of(&job).to_vec(), self.gpu.tuning.fill);
        let command = |pipeline: &Pipeline, first: usize, end: usize| Command::Dispatch {
            pipeline: pipeline.clone(),
            span: Span { first: first as u32, end: end as u32 },
            job: job.clone(),
            bindings: bindings.to_vec(),
        };
        let pipeline = match self.gpu.cached_pipeline(shader) {
            Some(pipeline) => pipeline,
            None => {
                let start = Instant::now();
                let pipeline = self.gpu.compile(shader).await?;
                // Some drivers compile at first use. An empty span keeps that out of the measured rate.
                self.gpu.submit(&[command(&pipeline, 0, 0)], None).await?;
                self.gpu.record(|usage| {
                    usage.compilations += 1;
                    usage.compile_time += start.elapsed();
                });
                pipeline
            }
        };

        let mut first = 0;
        while first < invocations {
            let affordable = ((self.rate * SUBMISSION_SECONDS - self.queued_cost) / cost.max(1) as f64) as usize;
            let count = affordable.max(1).next_multiple_of(fill).min(self.gpu.longest_span()).min(invocations - first);
            self.queued.push(command(&pipeline, first, first + count));
            // Fewer invocations than fill the device take no less time.
            self.queued_cost += count.max(fill) as f64 * cost as f64;
            self.queued_progress += progress * count as f64 / invocations as f64;
            first += count;
            if self.queued_cost >= self.rate * SUBMISSION_SECONDS || self.queued.len() >= 256 {
                self.submit(None, meter).await?;
            }
        }
        self.expected = self.expected.wrapping_add(tally as u32);
        Ok(())
    }

    /// Finishes all that is queued, and returns the first `floats` of `buffer`.
    pub(super) async fn read(&mut self, buffer: &Buffer, floats: usize, meter: &mut Meter) -> Result<Vec<f32>> {
        let values = self.submit(Some((buffer, floats)), meter).await?;
        if self.counted != self.expected {
            return Err(Error::IncompleteWork { done: self.counted, expected: self.expected });
        }
        Ok(values)
    }

    /// Finishes all that is queued, which frees the resources that only it holds.
    pub(super) async fn flush(&mut self, meter: &mut Meter) -> Result<()> {
        self.submit(None, meter).await.map(drop)
    }

    async fn submit(&mut self, output: Option<(&Buffer, usize)>, meter: &mut Meter) -> Result<Vec<f32>> {
        let (commands, cost) = (std::mem::take(&mut self.queued), std::mem::take(&mut self.queued_cost));
        let start = Instant::now();
        let (tally, values) = self.gpu.submit(&commands, output).await?;
        let seconds = start.elapsed().as_secs_f64();
        // A short submission measures mostly latency, so only a full or a slow one counts.
        if cost >= 0.5 * self.rate * SUBMISSION_SECONDS || seconds > SUBMISSION_SECONDS {
            self.rate = (cost / seconds.max(1e-6)).clamp(0.125 * self.rate, 2.0 * self.rate).max(1e6);
        }
        self.counted = self.counted.wrapping_add(tally);
        self.gpu.record(|usage| usage.dispatches += commands.len() as u64);
        meter.advance(std::mem::take(&mut self.queued_progress)).await?;
        Ok(values)
    }
}
