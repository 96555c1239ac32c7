//! Which sweep shader to compile. Lengths are run-time values; all that is here is constant.

use crate::gpu::compose::{Shader, part};
use crate::gpu::frame::{static_kernel_cost, with_static_kernel};
use crate::gpu::tuning::{LOOP_BUDGET, Tuning};
use crate::parameters::{MAX_PLAIN_TERMS, Rule, Sweep};
use crate::{Result, StaticKernel};

/// Above this cost a cell keeps its loops: unrolled, it would compile for too long.
const MAX_UNROLLED_CELL: usize = 2500;
/// The operations in the sweep's unrolled body, which set the time to compile it.
const MAX_BODY: usize = 3000;
/// WebGPU guarantees 8 KiB of private variables.
const MAX_STATE_FLOATS: usize = 1900;
/// Above this, channels stream past the strip and are not held in it.
const MAX_HELD_CHANNELS: usize = 32;
/// The strip for sequences so short that a tall one would be mostly padding.
const SHORT_STRIP: usize = 8;
/// The floats of a right edge that move to or from memory together.
const LINK: usize = 8;

#[derive(Debug, Clone, Copy)]
pub(in crate::gpu) struct Variant {
    pub rule: Rule,
    pub static_kernel: StaticKernel,
    /// Whether the shader differences k. For the linear kernel the host differences the points.
    pub differences: bool,
    /// Whether each sum of the state has a low part too.
    pub compensated: bool,
    pub channels: usize,
    pub holds_points: bool,
    pub strip_rows: usize,
    pub block_columns: usize,
}

impl Variant {
    /// The variant for grids of at most so many rows, and so many cells in all.
    pub(in crate::gpu) fn choose(
        sweep: &Sweep,
        channels: usize,
        (rows, cells_in_all): (usize, f64),
        tuning: &Tuning,
    ) -> Result<Self> {
        let Sweep { rule, static_kernel, difference } = *sweep;
        let differences = difference && !matches!(static_kernel, StaticKernel::Linear { .. });
        let holds_points = channels <= MAX_HELD_CHANNELS.min(tuning.registers / 8);
        let compensated = rows * if let Rule::FiniteDifference { split } = rule { split } else { 1 } > MAX_PLAIN_TERMS;
        let variant = Self {
            rule,
            static_kernel,
            differences,
            compensated,
            channels,
            holds_points,
            strip_rows: 1,
            block_columns: 1,
        };
        if variant.right_floats() + variant.down_floats() > MAX_STATE_FLOATS
            || variant.block_loops() + 2 * variant.right_floats() > LOOP_BUDGET / (1 + variant.lead_in())
        {
            return Err(crate::gpu::too_wide());
        }
        Ok(if variant.unrolls() { variant.with_block(rows, cells_in_all, tuning) } else { variant })
    }

    /// Larger blocks load less for each cell but take longer to compile, which only a large job repays.
    fn with_block(mut self, rows: usize, cells_in_all: f64, tuning: &Tuning) -> Self {
        let (usual, short) = (tuning.strip_rows, SHORT_STRIP.min(tuning.strip_rows));
        let large = cells_in_all * self.cell_cost() as f64 > tuning.large_job;
        let wide = usual.div_ceil(2);
        let (tallest, columns) = match (self.holds_points, rows > 2 * SHORT_STRIP) {
            (true, true) if large && !self.compensated => (2 * usual, 1),
            (true, true) => (usual, 1),
            (true, false) => (short, 1),
            (false, true) if large && usual * wide * self.cell_cost() <= tuning.invocation_cost => (usual, wide),
            (false, _) => (short, short.min(wide)),
        };
        let held = if self.holds_points { self.channels } else { 0 };
        let compilable = MAX_BODY / (self.arithmetic() + 3 * held);
        let fitting = tuning.registers / (held + self.parts() * self.row_floats() + 1 + columns);
        (self.strip_rows, self.block_columns) = (compilable.min(fitting).clamp(1, tallest), columns);
        if large {
            // Strips that divide the rows evenly leave the least padding.
            self.strip_rows = rows.div_ceil(rows.div_ceil(self.strip_rows));
        }
        self
    }

    pub(in crate::gpu) fn shader(&self) -> Shader {
        let shader = with_static_kernel(Shader::new(part!("sweep.wgsl")), self.static_kernel)
            .with([part!("state.wgsl")])
            .constant("COMPENSATED", self.compensated)
            .constant("DIFFERENCE", self.differences)
            .constant("ZERO_PADDED", matches!(self.static_kernel, StaticKernel::Linear { .. }))
            .constant("HOLDS_POINTS", self.holds_points)
            .constant("STRIP_ROWS", self.strip_rows)
            .constant("BLOCK_COLUMNS", self.block_columns)
            .constant("RIGHT_FLOATS", self.right_floats())
            .constant("LINK", if self.unrolls() { LINK } else { self.right_floats() })
            .constant("DOWN_FLOATS", self.down_floats())
            .constant("UNROLL_RULE", self.unrolls());
        let shader = match self.holds_points {
            true => shader.with([part!("measure/held.wgsl")]).constant("CHANNELS", self.channels),
            false => shader.with([part!("measure/streamed.wgsl")]),
        };
        match self.rule {
            Rule::Truncated { levels, order } => shader
                .with([part!("rules/truncated.wgsl")])
                .constant("LEVELS", levels)
                .constant("ORDER", order)
                .constant("ROW_FLOATS", self.row_floats()),
            Rule::FiniteDifference { split } => shader
                .with([part!("rules/finite_difference.wgsl"), part!("rules/exponent.wgsl")])
                .constant("SPLIT", split),
            Rule::PowerSeries { degree } => shader
                .with([part!("rules/power_series.wgsl"), part!("rules/exponent.wgsl")])
                .constant("EDGE_DEGREE", degree),
        }
    }

    fn unrolls(&self) -> bool {
        self.rule.cell_cost() <= MAX_UNROLLED_CELL
    }

    fn parts(&self) -> usize {
        1 + usize::from(self.compensated)
    }

    /// What one row passes right.
    fn row_floats(&self) -> usize {
        match self.rule {
            Rule::Truncated { levels, order } => runs_below(levels, order) + 1,
            Rule::FiniteDifference { split } => split,
            Rule::PowerSeries { degree } => degree,
        }
    }

    /// What one strip passes right.
    pub(super) fn right_floats(&self) -> usize {
        (self.parts() * (self.strip_rows * self.row_floats() + usize::from(self.rule.solves_pde())))
            .next_multiple_of(LINK)
    }

    /// What one column passes down. The rule's outputs come first.
    pub(super) fn down_floats(&self) -> usize {
        self.parts()
            * match self.rule {
                Rule::Truncated { levels, order } => levels + runs_below(levels, order - 1),
                Rule::FiniteDifference { split } => 2 + split,
                Rule::PowerSeries { degree } => 2 + degree,
            }
    }

    /// The vec4s in a point.
    pub(super) fn quads(&self) -> usize {
        self.channels.div_ceil(4)
    }

    /// The columns that a tile sweeps before its first.
    pub(super) fn lead_in(&self) -> usize {
        usize::from(self.differences)
    }

    /// A cell's operations, apart from the sum over channels.
    fn arithmetic(&self) -> usize {
        self.rule.cell_cost() + static_kernel_cost(self.static_kernel) + 3
    }

    fn cell_cost(&self) -> usize {
        self.arithmetic() + 3 * self.channels
    }

    pub(super) fn block_cost(&self) -> usize {
        self.strip_rows * self.block_columns * self.cell_cost()
    }

    /// A bound on the loop iterations that one block takes.
    pub(super) fn block_loops(&self) -> usize {
        let channel_loops = if self.holds_points { 0 } else { self.quads() + self.block_columns + 4 };
        let rule_loops = match self.rule {
            _ if self.unrolls() => 0,
            Rule::Truncated { levels, order } => {
                let entries = |level: usize| 1..2 * level.min(order);
                let repeats = |level: usize, entry: usize| (levels - level).min(order - entry / 2 - 1) + 4;
                (1..=levels)
                    .map(|level| order + 5 + entries(level).map(|entry| repeats(level, entry)).sum::<usize>())
                    .sum()
            }
            Rule::FiniteDifference { split } => split * (split / 8 + 3),
            Rule::PowerSeries { degree } => 2 * (degree + 2) * (degree + 8),
        };
        let edge_loops = if self.unrolls() { 0 } else { 4 * (self.down_floats() + self.right_floats() + 4) };
        1 + channel_loops + rule_loops + edge_loops
    }
}

/// The sum of min(m, most) over the levels m below `level`.
fn runs_below(level: usize, most: usize) -> usize {
    (1..level).map(|m| m.min(most)).sum()
}
