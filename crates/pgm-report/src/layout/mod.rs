//! Where the boxes go. The layout crates that were tried recurse on the size of the graph, so these are our own.

mod grid;
mod layered;
mod pivots;
mod stress;

use pgm_core::{Control, Network};

pub(crate) struct Layout {
    /// The top left corner of each box.
    pub corners: Vec<[f64; 2]>,
    pub links: Vec<Link>,
    pub size: [f64; 2],
}

pub(crate) struct Link {
    /// The variables that it joins, a parent first.
    pub ends: [usize; 2],
    /// Its line, as SVG path data.
    pub path: String,
}

impl Layout {
    /// Lays out boxes of one width and these heights. Once the run should stop, it is left as rough as it is.
    pub fn new(network: &Network, width: f64, heights: &[f64], control: &Control) -> Self {
        match network.directed_graph() {
            Some(graph) => layered::lay_out(graph, width, heights, control),
            None => stress::lay_out(&network.undirected_graph(), width, heights, control),
        }
    }
}

/// As many sweeps of this size as the effort pays for, within bounds. Only the first is sure to be made.
fn sweeps(
    ([fewest, most], effort): ([usize; 2], usize),
    size: usize,
    control: &Control,
) -> impl Iterator<Item = usize> {
    (0..(effort / size.max(1)).clamp(fewest, most)).take_while(|&sweep| sweep == 0 || !control.should_stop())
}
