// The PDE kernel by finite differences, with each cell split SPLIT ways along both axes:
//
//   K₁₁ = (K₀₁ + K₁₀)(1 + ρ/2 + ρ²/12) − K₀₀(1 − ρ²/12)
//
// In that form f32 loses ρ against 1 in every cell. So the state holds increments, u = K₁₀ − K₀₀
// down a cell's left edge and v = K₀₁ − K₀₀ along its top, and a cell adds the same amount to both.
//
//   right  u for each fine row, then the strip's exponent
//   down   K₀₀, the column's exponent, then v for each fine column
//
// K can pass f32's range long before its normalised value is in doubt: hence the exponents.

const STRIP_EXPONENT = STRIP_ROWS * SPLIT;
const CORNER = 0u;
const EXPONENT = 1u;
const TOP_EDGE = 2u;
const GROUP = min(SPLIT, 8u);

fn top_boundary() {
    down = array<f32, DOWN_FLOATS>();
    down[CORNER] = 1.0;
}

// Brings the strip and the column to one exponent, at which |K₀₀| < 2.
fn begin_column() {
    let exponent = max(right[STRIP_EXPONENT], down[EXPONENT] + exponent_of(down[CORNER]));
    let strip_factor = power_of_two(right[STRIP_EXPONENT] - exponent);
    let column_factor = power_of_two(down[EXPONENT] - exponent);
    for (var k = 0u; k < STRIP_EXPONENT; k++) { // unroll if UNROLL_RULE
        right[k] *= strip_factor;
    }
    for (var k = 0u; k < DOWN_FLOATS; k++) { // unroll if UNROLL_RULE
        down[k] *= column_factor;
    }
    right[STRIP_EXPONENT] = exponent;
    down[EXPONENT] = exponent;
}

fn cell(row: u32, whole_rho: f32) {
    let rho = whole_rho * (1.0 / f32(SPLIT * SPLIT));
    let corner_gain = rho * (1.0 + rho * 0.25);
    let edge_gain = rho * (0.5 + rho * (1.0 / 12.0));
    for (var i = 0u; i < SPLIT; i++) { // unroll if UNROLL_RULE
        var u = right[row * SPLIT + i];
        var corner = down[CORNER];
        down[CORNER] += u;
        // The finest grids have more cells than a driver allows loop iterations.
        for (var group = 0u; group < SPLIT / GROUP; group++) { // unroll if UNROLL_RULE
            for (var j = 0u; j < GROUP; j++) { // unroll
                let v = down[TOP_EDGE + group * GROUP + j];
                let gain = corner * corner_gain + (u + v) * edge_gain;
                down[TOP_EDGE + group * GROUP + j] = v + gain;
                u += gain;
                corner += v;
            }
        }
        right[row * SPLIT + i] = u;
    }
}
