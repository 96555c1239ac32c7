//! A map's dense and sparse matrices, on the GPU.

use ndarray::Array2;

use super::plan::ROW_PADDING;
use crate::gpu::compose::{Shader, part, shader_struct};
use crate::gpu::engine::{Buffer, Table};
use crate::gpu::frame::push_padded;
use crate::gpu::matmul::{self, MAX_QUADS, Product};
use crate::gpu::run::{Stages, Work};
use crate::gpu::tuning::LOOP_BUDGET;
use crate::gpu::{Context, Room};
use crate::parallel::pieces;
use crate::parameters::drawn::Sparse;
use crate::{Result, StaticKernel};

/// The rows that one invocation of a sparse or outer product makes.
pub(super) const ROWS: usize = 8;

/// Floats in a row of an array that a matrix product may write.
pub(super) fn stride(size: usize) -> usize {
    size.next_multiple_of(ROW_PADDING)
}

/// A map's own weights are outside the memory budget, but each table must fit a binding.
fn check_table(context: Context<'_>, bytes: usize) -> Result<()> {
    let room = Room { total: usize::MAX, binding: context.gpu.largest_binding() };
    if room.holds(&[bytes]) { Ok(()) } else { Err(room.too_small(&[bytes])) }
}

pub(super) async fn weight_table(context: Context<'_>, values: Vec<f32>) -> Result<Table> {
    check_table(context, 4 * values.len())?;
    context.gpu.table(values).await
}

pub(super) struct DenseMatrix {
    shader: Shader,
    tile: usize,
    outputs: usize,
    /// Ranges of input quads, each with its columns of the matrix.
    slabs: Vec<(std::ops::Range<usize>, Table)>,
}

impl DenseMatrix {
    pub(super) async fn new(context: Context<'_>, weights: &Array2<f64>, factor: f64) -> Result<Self> {
        let (gpu, outputs) = (context.gpu, stride(weights.nrows()));
        let mut slabs = Vec::new();
        for quads in pieces(weights.ncols().div_ceil(4), MAX_QUADS.min(gpu.largest_binding() / (16 * outputs))) {
            let mut values = Vec::new();
            for row in weights.outer_iter() {
                push_padded(
                    row.iter().skip(4 * quads.start).take(4 * quads.len()).map(|weight| weight * factor),
                    &mut values,
                );
            }
            values.resize(4 * quads.len() * outputs, 0.0);
            slabs.push((quads, weight_table(context, values).await?));
        }
        Ok(Self {
            shader: matmul::shader(StaticKernel::linear(1.0), &gpu.tuning),
            tile: gpu.tuning.product_tile,
            outputs,
            slabs,
        })
    }

    /// Multiplies `rows` rows of `input`, given with its stride, into `out` from a given float on.
    pub(super) async fn apply(
        &self,
        stages: &mut Stages<'_, '_>,
        input: (&Table, usize),
        out: (&Buffer, usize),
        rows: usize,
    ) -> Result<()> {
        for (quads, weights) in &self.slabs {
            let job = Product {
                tiles_across: (self.outputs / self.tile) as u32,
                quads: quads.len() as u32,
                a_first: quads.start as u32,
                a_stride: (input.1 / 4) as u32,
                out_first: out.1 as u32,
                resumes: (quads.start > 0).into(),
                ..Product::default()
            };
            let bindings = [input.0.binding(), weights.binding(), out.0.binding()];
            stages.dispatch(&self.shader, job, &bindings, job.work(rows / self.tile, self.tile)).await?;
        }
        Ok(())
    }
}

shader_struct! {
    pub(in crate::gpu) struct SparseProduct {
        outputs: u32,
        lifted_stride: u32,
        term_stride: u32,
        out_stride: u32,
        out_step: u32,
        term_first: u32,
        out_first: u32,
        weight: f32,
    }
}

pub(super) fn sparse_shader(has_terms: bool) -> Shader {
    Shader::new(part!("features/sparse.wgsl")).constant("ROWS", ROWS).constant("TERMS", has_terms)
}

pub(super) struct SparseMatrix {
    table: Table,
    outputs: usize,
    entries: usize,
    longest: usize,
}

impl SparseMatrix {
    /// For inputs z ⊠ u in which u has `lifted` numbers.
    pub(super) async fn new(context: Context<'_>, matrix: &Sparse, lifted: usize) -> Result<Self> {
        let longest = matrix.iter().map(Vec::len).max().unwrap_or(0);
        if longest > LOOP_BUDGET {
            return Err(crate::gpu::too_wide());
        }
        // Indices travel as floats. A table that fits a binding has too few texels to round one.
        let (mut values, mut end) = (Vec::new(), matrix.len());
        for row in matrix {
            values.extend([end as f32, (end + row.len()) as f32, 0.0, 0.0]);
            end += row.len();
        }
        values.extend(
            matrix
                .iter()
                .flatten()
                .flat_map(|&(index, weight)| [weight as f32, (index % lifted) as f32, (index / lifted) as f32, 0.0]),
        );
        Ok(Self {
            table: weight_table(context, values).await?,
            outputs: matrix.len(),
            entries: end - matrix.len(),
            longest,
        })
    }

    /// `job` gives the strides. If it has no term stride, `terms` is bound but not read.
    pub(super) async fn apply(
        &self,
        stages: &mut Stages<'_, '_>,
        job: SparseProduct,
        lifted: &Table,
        [terms, out]: [&Buffer; 2],
        rows: usize,
    ) -> Result<()> {
        let bindings = [self.table.binding(), lifted.binding(), terms.binding(), out.binding()];
        let groups = rows / ROWS;
        let work = Work {
            invocations: groups * self.outputs,
            cost: 50 * ROWS * (self.longest + 1),
            tally: groups as u64 * self.entries as u64,
        };
        stages
            .dispatch(
                &sparse_shader(job.term_stride > 0),
                SparseProduct { outputs: self.outputs as u32, ..job },
                &bindings,
                work,
            )
            .await
    }
}
