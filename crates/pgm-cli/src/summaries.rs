//! The posteriors of numbers as a table for people.

use pgm_engine::text::printable;
use pgm_engine::{Answer, Histogram, Summary};

use crate::table::column_width;
use crate::terminal::{BAR, FAINT, STRONG, pad};

const HEADINGS: [&str; 8] = ["", "mean", "", "sd", "", "5%", "50%", "95%"];
const HISTOGRAM_WIDTH: usize = 20;
/// An exact figure is shown to this share of its scale.
const EXACT_STEP: f64 = 1e-4;

/// A row for each numeric variable, under a heading, or nothing if there are none.
pub fn render(answer: &Answer) -> String {
    let summaries = answer.posteriors().filter_map(|(name, posterior)| Some((name, posterior.summary()?)));
    let rows: Vec<_> = summaries.map(|(name, summary)| (cells(name, summary), summary.histogram())).collect();
    if rows.is_empty() {
        return String::new();
    }
    let width = |at: usize| column_width(rows.iter().map(|(cells, _)| &*cells[at]).chain([HEADINGS[at]]));
    let widths: [usize; 8] = std::array::from_fn(width);
    let aligned = |cells: [&str; 8]| {
        let figures: String = (5..8).map(|at| format!("  {:>1$}", cells[at], widths[at])).collect();
        let estimate =
            |at: usize| [format!("{:>1$}", cells[at], widths[at]), pad(cells[at + 1], widths[at + 1])];
        (pad(cells[0], widths[0]), estimate(1), estimate(3), figures)
    };
    let (name, mean, sd, figures) = aligned(HEADINGS);
    let mut lines = format!("{FAINT}{name}  {}  {}{figures}{FAINT:#}\n", mean.join(" "), sd.join(" "));
    for (cells, histogram) in &rows {
        let (name, mean, sd, figures) = aligned(cells.each_ref().map(String::as_str));
        let [mean, sd] = [mean, sd].map(|[value, error]| format!("{value} {FAINT}{error}{FAINT:#}"));
        lines += &format!("{STRONG}{name}{STRONG:#}  {mean}  {sd}{figures}");
        lines.extend(histogram.map(sparkline));
        lines.push('\n');
    }
    lines
}

/// The covariances of the numbers as a square, or nothing unless there are several.
pub fn covariances(answer: &Answer) -> String {
    let Some(all) = answer.covariance().filter(|all| all.variables().len() > 1) else { return String::new() };
    let names = Vec::from_iter(all.variables().iter().map(|name| printable(name).into_owned()));
    let sd = |at: usize| all.matrix()[at][at].sqrt();
    let column = |at: usize| {
        let cells =
            all.matrix().iter().enumerate().map(|(row, own)| rounded(own[at], EXACT_STEP * sd(row) * sd(at)));
        let cells = Vec::from_iter([names[at].clone()].into_iter().chain(cells));
        let width = column_width(cells.iter().map(String::as_str));
        Vec::from_iter(cells.iter().map(|cell| format!("  {}{cell}", &pad(cell, width)[cell.len()..])))
    };
    let columns = Vec::from_iter((0..names.len()).map(column));
    let labels = || ["covariance"].into_iter().chain(names.iter().map(String::as_str));
    let width = column_width(labels());
    let line = |(row, label): (usize, &str)| {
        let (label, cells) =
            (pad(label, width), String::from_iter(columns.iter().map(|column| &*column[row])));
        if row == 0 {
            format!("{FAINT}{label}{cells}{FAINT:#}\n")
        } else {
            format!("{STRONG}{label}{STRONG:#}{cells}\n")
        }
    };
    labels().enumerate().map(line).collect()
}

fn cells(name: &str, summary: &Summary) -> [String; 8] {
    let (mean, sd) = (summary.mean(), summary.sd());
    let quantiles = [0.05, 0.5, 0.95].map(|level| summary.quantile(level).unwrap_or(mean.value));
    // Under a heavy tail the sd says little of where the bulk lies.
    let spread = Some(quantiles[2] - quantiles[0]).filter(|&spread| spread > 0.0).unwrap_or(sd);
    let [low, median, high] = quantiles.map(|quantile| rounded(quantile, spread / 300.0));
    let with_error = |value, error: f64| {
        let step = if error > 0.0 { error / 10.0 } else { EXACT_STEP * sd };
        [rounded(value, step), format!("± {}", rounded(error, error / 10.0))]
    };
    let [mean, error] = with_error(mean.value, mean.standard_error);
    let [sd, sd_error] = match summary.sd_standard_error() {
        Some(error) => with_error(sd, error),
        None => [rounded(sd, sd / 100.0), String::new()],
    };
    [printable(name).into(), mean, error, sd, sd_error, low, median, high]
}

/// `value` to the decimal place of the first digit of `step`, or in full if that is 0.
fn rounded(value: f64, step: f64) -> String {
    let exponent = |number: f64| number.abs().log10().floor() as i32;
    if step == 0.0 {
        return plain(value);
    }
    let place = exponent(step);
    if (-7..=6).contains(&place) && value.abs() < 1e12 {
        let text = format!("{value:.*}", (-place).max(0) as usize);
        let is_zero = !text.bytes().any(|digit| (b'1'..=b'9').contains(&digit));
        return text[usize::from(is_zero && text.starts_with('-'))..].into();
    }
    format!("{value:.*e}", exponent(value).saturating_sub(place).clamp(0, 16) as usize)
}

/// `value` to seven digits.
pub fn significant(value: f64) -> String {
    plain(format!("{value:.6e}").parse().unwrap_or(value))
}

/// The shortest text that reads back as `value`, with no decimals on a whole number.
pub fn plain(value: f64) -> String {
    let mut text = format!("{value:?}");
    text.truncate(text.strip_suffix(".0").map_or(text.len(), str::len));
    text
}

/// The histogram as blocks of eight heights, between its ends.
fn sparkline(histogram: &Histogram) -> String {
    let bins = &histogram.probabilities;
    let merged = bins.chunks(bins.len().div_ceil(HISTOGRAM_WIDTH).max(1));
    let heights: Vec<f64> = merged.map(|bins| bins.iter().sum::<f64>() / bins.len() as f64).collect();
    let highest = heights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let block = |height: &f64| {
        [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][(height / highest * 8.0).ceil() as usize]
    };
    let blocks: String = heights.iter().map(block).collect();
    let [low, high] =
        [histogram.low, histogram.high].map(|end| rounded(end, (histogram.high - histogram.low) / 30.0));
    format!("  {BAR}{}{BAR:#} {FAINT}{low} to {high}{FAINT:#}", pad(&blocks, HISTOGRAM_WIDTH))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_rounded_to_suit_their_scale() {
        let cases = [
            (3.61234, 0.003),
            (-0.001, 0.1),
            (1234.5678, 20.0),
            (1.2345e-12, 2e-14),
            (3.7e20, 1e18),
            (3.0, 0.0),
        ];
        assert_eq!(
            cases.map(|(value, step)| rounded(value, step)),
            ["3.612", "0.0", "1235", "1.23e-12", "3.70e20", "3"]
        );
    }
}
