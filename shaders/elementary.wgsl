// Elementary functions with small *relative* error near zero, which WGSL's built-ins do not promise.

const LOG2_E = 1.4426950408889634;

// From 2²³ up to 2²⁴ floats are whole, and their low bits count from 2²³. So one addition converts to an
// integer, where WGSL's own conversion takes several operations to saturate.
const WHOLE_FROM = 8388608f;

// 2^n for whole n ≤ 127, and 0 below the normal range.
fn power_of_two(n: f32) -> f32 {
    let biased = max(bitcast<i32>(n + (WHOLE_FROM + 127.0)), bitcast<i32>(WHOLE_FROM));
    return bitcast<f32>(u32(biased) << 23u);
}

// floor(log2 |x|)
fn exponent_of(x: f32) -> f32 {
    return f32(i32((bitcast<u32>(x) >> 23u) & 0xffu) - 127);
}

// 2^f − 1 for |f| ≤ 1/2: a Chebyshev fit, good to a relative 2e-8.
fn exp2m1_reduced(f: f32) -> f32 {
    return f * (0.693147188 + f * (0.240226496 + f * (0.0555035752
        + f * (0.00961826322 + f * (0.00133907002 + f * 0.000153952528)))));
}

// 2^t for t ≤ 0.
fn exp2_negative(t: f32) -> f32 {
    let n = round(t);
    return power_of_two(n) * (1.0 + exp2m1_reduced(t - n));
}

// 2^t − 1 for t ≤ 0.
fn exp2m1_negative(t: f32) -> f32 {
    let n = round(t);
    let whole = power_of_two(n);
    // The `abs` changes no value. It stops a compiler from moving the 1 to the end of the sum.
    return whole * exp2m1_reduced(t - n) - abs(1.0 - whole);
}

// (e^r − 1 − r − r²/2) / r³ for 0 ≤ r ≤ 1.
fn exp_tail(r: f32) -> f32 {
    return 1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0 + r * (1.0 / 720.0 + r * (1.0 / 5040.0
        + r * (1.0 / 40320.0 + r * (1.0 / 362880.0 + r * (1.0 / 3628800.0)))))));
}

// log2(1 + s) for s ≥ 0, from ln m = 2 atanh((m − 1) / (m + 1)) with m in [√½, √2].
fn log2_1p(s: f32) -> f32 {
    let n = exponent_of((1.0 + s) * sqrt(2.0));
    let m_minus_1 = select((1.0 + s) * power_of_two(-n) - 1.0, s, n == 0.0);
    let z = m_minus_1 / (m_minus_1 + 2.0);
    let w = z * z;
    return n + 2.0 * LOG2_E * z * (1.0 + w * (1.0 / 3.0 + w * (1.0 / 5.0 + w * (1.0 / 7.0 + w * (1.0 / 9.0)))));
}

fn complex_product(a: vec2f, b: vec2f) -> vec2f {
    return vec2f(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}
