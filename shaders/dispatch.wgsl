// What every shader shares: its place in a dispatch, the work tally and read-only tables.

// The host cuts a long dispatch into spans, so that no submission runs into a watchdog.
struct Span {
    first: u32,
    end: u32,
}

@group(0) @binding(0) var<uniform> span: Span;

// Drivers can end work early and report success, so each invocation counts what it did and the
// host checks the sum.
@group(0) @binding(1) var<storage, read_write> tally: atomic<u32>;

// A read-only array of vec4f. It is a texture because lavapipe reads one eight times as fast as
// it reads a storage buffer.
alias Table = texture_storage_2d<rgba32float, read>;

fn texel(index: u32) -> vec2u {
    return vec2u(index % TABLE_WIDTH, index / TABLE_WIDTH);
}

// Old DX12 compilers cannot index a vector at run time.
fn lane(quad: vec4f, index: u32) -> f32 {
    let pair = select(quad.xy, quad.zw, (index & 2u) != 0u);
    return select(pair.x, pair.y, (index & 1u) != 0u);
}

// Each shader supplies `invoke`, which does one invocation's work and returns its count.
@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let invocation = span.first + id.x;
    if invocation < span.end {
        atomicAdd(&tally, invoke(invocation));
    }
}
