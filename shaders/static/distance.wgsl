// Stationary kernels are functions of the squared distance. It is summed from differences:
// ‖x‖² + ‖y‖² − 2⟨x,y⟩ would cancel.

fn channel_term(x: f32, y: f32) -> f32 {
    let difference = x - y;
    return difference * difference;
}
