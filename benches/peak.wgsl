// Independent chains of multiply-adds that touch no memory: the most arithmetic a driver can do.

@group(0) @binding(0) var<storage, read_write> results: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let start = results[id.x];
    let factor = vec4f(start.x + 0.999);
    let term = vec4f(start.y + 0.001);
    var a = start;
    var b = start + 1.0;
    var c = start + 2.0;
    for (var round = 0u; round < ROUNDS; round++) {
        for (var step = 0u; step < STEPS; step++) {
            a = fma(a, factor, term);
            b = fma(b, factor, term);
            c = fma(c, factor, term);
        }
    }
    results[id.x] = (a + b + c) * 1e-9;
}
