//! Checks that need a map's own random numbers.

use pollster::FutureExt;

use crate::parameters::drawn::Product;
use crate::{Device, Projection, SignatureFeatures, synthetic};

#[test]
fn the_tensor_sketch_is_the_count_sketch_of_the_explicit_tensor() {
    let (x, channels) = (synthetic::brownian(3, 9, 3, 0).unwrap(), 3usize);
    let plain = SignatureFeatures::new(3).order(2).normalize(false);
    let tensors = plain.fit(&x).unwrap().transform(&Device::cpu(), &x).block_on().unwrap();
    for size in [1, 8, 10, 17] {
        let map = plain.projection(Projection::ts(size)).fit(&x).unwrap();
        // For each coordinate of the tensor so far, its bucket and sign.
        let (mut hashes, mut first) = (vec![(0, 1.0)], 1);
        let mut expected = ndarray::Array2::<f64>::zeros((x.len(), map.size()));
        expected.column_mut(0).fill(1.0);
        for (index, level) in map.drawn.levels.iter().enumerate() {
            let Product::Convolution(buckets) = &level.product else { panic!("not a sketch") };
            let hash = |channel: usize| {
                let entries = buckets
                    .iter()
                    .enumerate()
                    .flat_map(|(bucket, entries)| entries.iter().map(move |entry| (bucket, entry)));
                entries.filter(|(_, entry)| entry.0 == channel).map(|(bucket, entry)| (bucket, entry.1)).next().unwrap()
            };
            hashes = hashes
                .iter()
                .flat_map(|&(a, s)| (0..channels).map(hash).map(move |(b, t)| ((a + b) % size, s * t)))
                .collect();
            for (coordinate, &(bucket, sign)) in hashes.iter().enumerate() {
                expected
                    .column_mut(1 + index * size + bucket)
                    .scaled_add(sign, &tensors.column(first + coordinate).mapv(f64::from));
            }
            first += hashes.len();
        }
        for device in [Device::cpu(), Device::gpu().block_on().unwrap()] {
            let actual = map.transform(&device.on_warning(|warning| panic!("{warning}")), &x).block_on().unwrap();
            assert!(actual.iter().zip(&expected).all(|(&a, b)| (f64::from(a) - b).abs() < 2e-5), "size {size}");
        }
    }
}
