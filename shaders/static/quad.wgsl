// Four channels at once.

fn quad_term(x: vec4f, y: vec4f) -> f32 {
    return (channel_term(x.x, y.x) + channel_term(x.y, y.y)) + (channel_term(x.z, y.z) + channel_term(x.w, y.w));
}
