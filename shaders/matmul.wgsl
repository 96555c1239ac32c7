// out[i][j] = static_kernel(Σₖ channel_term(a[i][k], b[j][k])): a matrix product A Bᵀ with the
// linear kernel, and a static kernel's Gram matrix with any other.
//
// One invocation keeps a TILE_ROWS × TILE_COLUMNS tile of sums in registers. A long inner dimension
// takes several dispatches, with the partial sums waiting in `out`.

struct Product {
    // Both operands, and `out`, are padded to whole tiles.
    tiles_across: u32,
    // vec4s in a row of either operand, and the range of them that this dispatch adds.
    quads: u32,
    first_quad: u32,
    end_quad: u32,
    // Whether to start from the sums in `out`, and whether to apply the static kernel.
    resumes: u32,
    finishes: u32,
    parameter: f32,
}

@group(0) @binding(2) var<uniform> job: Product;
@group(0) @binding(3) var a: Table;
@group(0) @binding(4) var b: Table;
@group(0) @binding(5) var<storage, read_write> out: array<f32>;

fn invoke(invocation: u32) -> u32 {
    let row = invocation / job.tiles_across * TILE_ROWS;
    let column = invocation % job.tiles_across * TILE_COLUMNS;

    var sums: array<array<f32, TILE_COLUMNS>, TILE_ROWS>;
    var quads_done = 0u;
    for (var q = job.first_quad; q < job.end_quad; q++) {
        var y: array<vec4f, TILE_COLUMNS>;
        for (var c = 0u; c < TILE_COLUMNS; c++) { // unroll
            y[c] = textureLoad(b, texel((column + c) * job.quads + q));
        }
        for (var r = 0u; r < TILE_ROWS; r++) { // unroll
            let x = textureLoad(a, texel((row + r) * job.quads + q));
            for (var c = 0u; c < TILE_COLUMNS; c++) { // unroll
                sums[r][c] += (channel_term(x.x, y[c].x) + channel_term(x.y, y[c].y))
                    + (channel_term(x.z, y[c].z) + channel_term(x.w, y[c].w));
            }
        }
        quads_done++;
    }

    for (var r = 0u; r < TILE_ROWS; r++) {
        for (var c = 0u; c < TILE_COLUMNS; c++) {
            let at = (row + r) * job.tiles_across * TILE_COLUMNS + column + c;
            var sum = sums[r][c];
            if job.resumes == 1u {
                sum += out[at];
            }
            out[at] = select(sum, static_kernel(sum, job.parameter), job.finishes == 1u);
        }
    }
    return quads_done;
}
