//! Systematic resampling: turning weights into whole numbers of copies.
//!
//! Evenly spaced teeth are laid along the running sum of the weights. A draw is copied once for each that falls on it.

/// `count` positions in rising order, each as often as its weight deserves, or none if every weight is 0.
/// `uniform` is a random number from 0 up to 1.
pub fn resample(ln_weights: &[f64], count: usize, uniform: f64) -> Vec<usize> {
    let top = ln_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if !top.is_finite() {
        return Vec::new();
    }
    let mut weights: Vec<f64> = ln_weights.iter().map(|ln_weight| libm::exp(ln_weight - top)).collect();
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    systematic(&weights, count, uniform).into_iter().map(|position| position as usize).collect()
}

/// The same for weights that sum to 1.
pub fn systematic(weights: &[f64], count: usize, uniform: f64) -> Vec<u32> {
    // Rounding must not hand the last tooth to a draw of no weight.
    let weights = &weights[..weights.iter().rposition(|&weight| weight > 0.0).map_or(0, |last| last + 1)];
    let (mut positions, mut reached) = (vec![0; count + 1], uniform);
    // Each draw marks its first tooth. If it has none, the next draw writes over the mark.
    for (position, weight) in weights.iter().enumerate() {
        positions[(reached as u32 as usize).min(count)] = position as u32;
        reached += weight * count as f64;
    }
    positions.truncate(count);
    let mut last = 0;
    for position in &mut positions {
        last = last.max(*position);
        *position = last;
    }
    positions
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_are_the_expected_number_rounded_and_right_on_average() {
        let shares = [0.25, 0.0, 0.03, 0.6, 0.12, 0.0];
        let ln_weights = shares.map(|share| libm::log(share) - 5000.0);
        let mut means = [0.0; 6];
        for step in 0..=1000 {
            let positions = resample(&ln_weights, 10, (f64::from(step) / 1000.0).min(1.0 - f64::EPSILON));
            assert_eq!(positions.len(), 10);
            for (position, share) in shares.into_iter().enumerate() {
                let copies = positions.iter().filter(|&&other| other == position).count() as f64;
                assert!((copies - 10.0 * share).abs() <= 1.0 && (share > 0.0 || copies == 0.0));
                means[position] += copies / 10_010.0;
            }
        }
        assert!(means.iter().zip(shares).all(|(mean, share)| (mean - share).abs() < 1e-3));
    }

    #[test]
    fn nothing_comes_of_no_weight_or_no_count() {
        assert!(resample(&[f64::NEG_INFINITY; 3], 5, 0.5).is_empty());
        assert!(resample(&[], 5, 0.5).is_empty() && resample(&[0.0], 0, 0.5).is_empty());
    }
}
