// The linear and polynomial kernels are functions of the inner product.

fn channel_term(x: f32, y: f32) -> f32 {
    return x * y;
}
