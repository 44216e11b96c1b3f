//! Fitting a tree into a memory cap, by trading memory for time.
//!
//! Where the messages do not all fit, only some are kept. The stretch of the tree between kept messages
//! becomes a nested level, which is worked out again on the way down. Where even one message is too large,
//! a level conditions on a variable: it runs once for each state, on that slice of each of its tables.
//! Conditioning is local, so the costs of separate hard stretches add up and do not multiply.

use std::collections::BinaryHeap;

use pgm_core::{Control, Watch};

use super::Readouts;
use crate::table::entries;
use crate::tree::{Tree, product_time};

/// Levels nest no deeper than this. A deeper plan would run for ever.
const DEEPEST: usize = 48;
/// The share of a level's memory for the messages of side branches, when one stretch has most of the work.
const SIDE_SHARE: f64 = 0.02;
/// The entries that a processor's cache can be counted on to hold.
const CACHE_ENTRIES: f64 = 3e5;

/// A connected stretch of the tree, worked out stage by stage. The last stage gives its output.
#[derive(Clone, Debug, Default)]
pub(crate) struct Level {
    /// The variable that it conditions on.
    pub(super) sliced: Option<usize>,
    pub(super) stages: Vec<Stage>,
    /// Nanoseconds to work out its output.
    up_time: f64,
    /// Nanoseconds to pass the derivative of its output down to its inputs.
    down_time: f64,
    /// The most entries that it holds at once.
    peak: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Stage {
    pub(super) output: usize,
    /// The outputs of this level's earlier stages that it uses.
    pub(super) inputs: Vec<usize>,
    /// How it is worked out, unless it is one product.
    pub(super) nested: Option<Level>,
}

/// The choices that a schedule leaves open. Which are best depends on the tree, so several are tried.
#[derive(Clone, Copy, Debug)]
struct Style {
    /// The share of a level's memory that goes to kept messages.
    kept_share: f64,
    /// A level is not worth splitting if one stage would have more than this share of the work.
    dominant_share: f64,
    /// How little repeated work counts as none, when choosing a variable to condition on.
    tolerance: f64,
}

const STYLES: [Style; 4] = [
    Style { kept_share: 0.25, dominant_share: 0.85, tolerance: 0.05 },
    Style { kept_share: 0.1, dominant_share: 0.8, tolerance: 0.3 },
    Style { kept_share: 0.4, dominant_share: 0.95, tolerance: 0.02 },
    Style { kept_share: 0.6, dominant_share: 0.7, tolerance: 0.1 },
];

impl Level {
    /// The level that keeps every message.
    pub(crate) fn whole(tree: &Tree, readouts: &Readouts) -> Self {
        let control = &Control::default();
        Scheduler::new(tree, readouts, STYLES[0], f64::INFINITY, control)
            .flat(&tree.inner().collect::<Vec<_>>())
    }

    /// A level that holds no more than `room` entries at once and takes under `longest` nanoseconds.
    /// Here and below, there may be none for the sole reason that `control` said to stop.
    pub(crate) fn within(
        tree: &Tree,
        readouts: &Readouts,
        room: f64,
        longest: f64,
        control: &Control,
    ) -> Option<Self> {
        Self::styled(tree, readouts, room, longest, STYLES[0], control)
    }

    fn styled(
        tree: &Tree,
        readouts: &Readouts,
        room: f64,
        longest: f64,
        style: Style,
        control: &Control,
    ) -> Option<Self> {
        Scheduler::new(tree, readouts, style, longest, control).fit(
            &tree.inner().collect::<Vec<_>>(),
            room,
            0,
            1.0,
        )
    }

    /// The quickest of several such levels. Using less than all the room can be quicker, as the tables then
    /// stay in the cache.
    pub(crate) fn quickest(
        tree: &Tree,
        readouts: &Readouts,
        mut room: f64,
        longest: f64,
        control: &Control,
    ) -> Option<Self> {
        let mut best: Option<Self> = None;
        loop {
            let before = best.as_ref().map_or(f64::INFINITY, Self::time);
            for style in STYLES {
                let bound = best.as_ref().map_or(longest, Self::time);
                let level = Self::styled(tree, readouts, room, bound, style, control);
                best = level.filter(|level| best.is_none() || level.time() < bound).or(best);
                // Another try costs about this much, and seldom gains more than a fifth.
                let worthwhile = |best: &Self| best.time() > 3e4 * tree.node_count() as f64;
                if best
                    .as_ref()
                    .is_some_and(|best| best.keeps_all() && best.peak <= room || !worthwhile(best))
                {
                    break;
                }
            }
            let level = best.as_ref()?;
            if level.time() >= before || level.peak < 2.0 * CACHE_ENTRIES {
                return best;
            }
            room = (level.peak / 8.0).max(CACHE_ENTRIES);
        }
    }

    /// About how many nanoseconds it takes on one thread, with the system's work in providing the memory.
    pub(crate) fn time(&self) -> f64 {
        self.down_time + 4.0 * self.peak
    }

    pub(crate) fn peak(&self) -> f64 {
        self.peak
    }

    /// Whether it keeps every message.
    pub(crate) fn keeps_all(&self) -> bool {
        self.stages.iter().all(|stage| stage.nested.is_none())
    }

    /// The variables that its slowest stretch is conditioned on.
    pub(crate) fn conditioned(&self) -> Vec<usize> {
        fn slowest<'a>(level: &&'a Level) -> Option<&'a Level> {
            let nested = level.stages.iter().filter_map(|stage| stage.nested.as_ref());
            nested.max_by(|a, b| a.down_time.total_cmp(&b.down_time))
        }
        std::iter::successors(Some(self), slowest).filter_map(|level| level.sliced).collect()
    }

    fn push(&mut self, stage: Stage, up_time: f64, down_time: f64, peak: f64, last: bool) {
        self.stages.push(stage);
        self.up_time += up_time;
        self.down_time += down_time + if last { 0.0 } else { up_time };
        self.peak = self.peak.max(peak);
    }
}

struct Scheduler<'a> {
    tree: &'a Tree,
    readouts: &'a Readouts,
    style: Style,
    longest: f64,
    parents: Vec<usize>,
    /// The entries of each node's table and clique, and whether each variable is conditioned on, at present.
    sizes: Vec<f64>,
    cliques: Vec<f64>,
    sliced: Vec<bool>,
    watch: Watch<'a>,
}

impl<'a> Scheduler<'a> {
    fn new(tree: &'a Tree, readouts: &'a Readouts, style: Style, longest: f64, control: &'a Control) -> Self {
        let sizes = (0..tree.node_count()).map(|node| tree.size(node)).collect();
        let mut cliques = vec![0.0; tree.leaf_count()];
        cliques.extend(tree.inner().map(|node| entries(tree.clique(node), tree.sizes())));
        let sliced = vec![false; tree.sizes().len()];
        Self {
            tree,
            readouts,
            style,
            longest,
            parents: tree.parents(),
            sizes,
            cliques,
            sliced,
            watch: control.watch(),
        }
    }

    fn size(&self, node: usize) -> f64 {
        self.sizes[node]
    }

    fn time(&self, node: usize) -> f64 {
        let [a, b] = self.tree.children(node);
        product_time(self.cliques[node], self.size(a) + self.size(b) + self.size(node))
    }

    /// Starts or ends conditioning on a variable within a stretch.
    fn slice(&mut self, nodes: &[usize], variable: usize, sliced: bool) {
        let (tree, states) = (self.tree, self.tree.sizes()[variable] as f64);
        let resize = |size: &mut f64| *size = if sliced { *size / states } else { *size * states };
        let holds = |node: &usize| tree.scope(*node).contains(&variable);
        self.sliced[variable] = sliced;
        for &node in nodes {
            if tree
                .children(node)
                .into_iter()
                .filter(holds)
                .map(|child| resize(&mut self.sizes[child]))
                .count()
                > 0
            {
                resize(&mut self.cliques[node]);
            }
        }
        nodes.last().copied().filter(holds).into_iter().for_each(|output| resize(&mut self.sizes[output]));
    }

    /// Each node as a stage of its own. Here and below, `nodes` are connected and in rising order.
    fn flat(&self, nodes: &[usize]) -> Level {
        let (mut level, mut kept) = (Level::default(), 0.0);
        for (position, &node) in nodes.iter().enumerate() {
            let (children, last) = (self.tree.children(node), position + 1 == nodes.len());
            let inputs: Vec<_> =
                children.into_iter().filter(|child| nodes.binary_search(child).is_ok()).collect();
            let derived =
                children.into_iter().filter(|&child| self.readouts.needs_derivative(self.tree, child));
            let fresh = derived.clone().filter(|&child| self.tree.is_leaf(child) || inputs.contains(&child));
            kept += if last { 0.0 } else { self.size(node) };
            let (time, peak) = (self.time(node), kept + fresh.map(|child| self.size(child)).sum::<f64>());
            level.push(
                Stage { output: node, inputs, nested: None },
                time,
                time * derived.count() as f64,
                peak,
                last,
            );
        }
        level
    }

    /// `repeats` is how often the levels outside this one run it.
    fn fit(&mut self, nodes: &[usize], room: f64, depth: usize, repeats: f64) -> Option<Level> {
        self.watch.count(8 * nodes.len()).ok()?;
        let flat = self.flat(nodes);
        if flat.down_time * repeats > self.longest || depth > DEEPEST || room < 0.0 {
            return None;
        } else if flat.peak <= room {
            return Some(flat);
        }
        let times: Vec<f64> = nodes.iter().map(|&node| self.time(node)).collect();
        let (mut stretches, mut dominant) = self.stretches(nodes, &times, room * self.style.kept_share);
        if dominant {
            // The memory is better left to the stretch that has the work.
            (stretches, dominant) = self.stretches(nodes, &times, room * SIDE_SHARE);
        }
        let outputs: Vec<usize> = stretches.iter().map(|stretch| stretch[stretch.len() - 1]).collect();
        let (mut level, mut kept) = (Level::default(), 0.0);
        for (position, stretch) in stretches.iter().enumerate() {
            let (output, last) = (outputs[position], position + 1 == stretches.len());
            let children = stretch.iter().flat_map(|&node| self.tree.children(node));
            let inputs: Vec<usize> = children.filter(|child| outputs.binary_search(child).is_ok()).collect();
            kept += if last { 0.0 } else { self.size(output) };
            let held = kept + inputs.iter().map(|&input| self.size(input)).sum::<f64>();
            let nested = match dominant && last && self.flat(stretch).peak > room - held {
                true => self.condition(stretch, room - held, depth + 1, repeats)?,
                false => self.fit(stretch, room - held, depth + 1, repeats)?,
            };
            let (up_time, down_time, peak) = (nested.up_time, nested.down_time, held + nested.peak);
            level.push(Stage { output, inputs, nested: Some(nested) }, up_time, down_time, peak, last);
            if level.down_time * repeats > self.longest {
                return None;
            }
        }
        Some(level)
    }

    /// Conditions on the variable that shrinks the large tables most for the work that it repeats.
    fn condition(&mut self, nodes: &[usize], room: f64, depth: usize, repeats: f64) -> Option<Level> {
        self.watch.count(self.sliced.len() / 8).ok()?;
        // For each variable, the time of the products and the bulk of the tables that hold it.
        let mut shares = vec![(0.0, 0.0); self.sliced.len()];
        let (tree, mut time, mut bulk) = (self.tree, 0.0, 0.0);
        for &node in nodes {
            let own_time = self.time(node);
            time += own_time;
            tree.clique(node).for_each(|variable| shares[variable].0 += own_time);
            let held = |&child: &usize| match tree.is_leaf(child) {
                true => self.readouts.needs_derivative(tree, child),
                false => nodes.binary_search(&child).is_ok(),
            };
            for child in tree.children(node).into_iter().filter(held) {
                let own_bulk = self.size(child) * self.size(child).min(4.0 * room + 1.0);
                bulk += own_bulk;
                tree.scope(child).iter().for_each(|&variable| shares[variable].1 += own_bulk);
            }
        }
        let merit = |variable: usize| {
            let ((time_with, bulk_with), states) = (shares[variable], tree.sizes()[variable] as f64);
            let repeated = libm::log((time_with + (time - time_with).max(0.0) * states) / time).max(0.0);
            let shrunk = libm::log(bulk / ((bulk - bulk_with).max(0.0) + bulk_with / states));
            shrunk / (repeated + self.style.tolerance)
                * if tree.slices().contains(&variable) { 2.0 } else { 1.0 }
        };
        let useful = (0..shares.len()).filter(|&variable| !self.sliced[variable] && shares[variable].1 > 0.0);
        let variable =
            useful.map(|variable| (merit(variable), variable)).max_by(|a, b| a.0.total_cmp(&b.0))?.1;
        let states = tree.sizes()[variable];
        self.slice(nodes, variable, true);
        let level = self.fit(nodes, room, depth, repeats * states as f64);
        self.slice(nodes, variable, false);
        level.map(|level| Level {
            sliced: Some(variable),
            up_time: level.up_time * states as f64,
            down_time: level.down_time * states as f64,
            ..level
        })
    }

    /// Cuts `nodes` into stretches at messages of `allowed` entries in all. Also says whether the last has most of the work.
    fn stretches(&self, nodes: &[usize], times: &[f64], allowed: f64) -> (Vec<Vec<usize>>, bool) {
        let last = nodes.len() - 1;
        let above: Vec<usize> =
            nodes.iter().map(|&node| nodes.binary_search(&self.parents[node]).unwrap_or(last)).collect();
        let sizes: Vec<f64> = nodes[..last].iter().map(|&node| self.size(node)).collect();
        let mut groups = Groups { leaders: (0..nodes.len()).collect(), bulk: vec![0.0; nodes.len()] };
        // Large messages go first, but one between two bulky stretches is worth more than its size.
        let urgency = |groups: &mut Groups, at: usize| {
            let (own, parent) = (groups.leader(at), groups.leader(above[at]));
            let merged = groups.bulk[own] + groups.bulk[parent] + sizes[at];
            (if sizes[at] > allowed { f64::INFINITY } else { sizes[at] / (merged + 0.6 * allowed) }).to_bits()
        };
        let mut queue: BinaryHeap<(u64, usize)> =
            (0..last).map(|at| (urgency(&mut groups, at), at)).collect();
        let mut kept: f64 = sizes.iter().filter(|&&size| size <= allowed).sum();
        while let Some((was, at)) = queue.pop() {
            let now = urgency(&mut groups, at);
            if now < was {
                queue.push((now, at));
            } else if sizes[at] > allowed || kept > allowed {
                kept -= if sizes[at] > allowed { 0.0 } else { sizes[at] };
                groups.merge(at, above[at], sizes[at]);
            } else {
                break;
            }
        }
        let mut work = vec![0.0; nodes.len()];
        times.iter().enumerate().for_each(|(at, time)| work[groups.leader(at)] += time);
        let mut heaviest = (0..nodes.len()).max_by(|&a, &b| work[a].total_cmp(&work[b])).unwrap_or(last);
        let dominant = work[heaviest] >= self.style.dominant_share * times.iter().sum::<f64>();
        // The last stage is not worked out twice, so a dominant one takes in all that lies above it.
        while dominant && heaviest != last {
            groups.merge(heaviest, above[heaviest], 0.0);
            heaviest = groups.leader(heaviest);
        }
        let mut stretches = vec![Vec::new(); nodes.len()];
        nodes.iter().enumerate().for_each(|(at, &node)| stretches[groups.leader(at)].push(node));
        stretches.retain(|stretch| !stretch.is_empty());
        (stretches, dominant)
    }
}

/// Disjoint stretches of a tree, each led by its topmost node.
struct Groups {
    leaders: Vec<usize>,
    /// For a leader, the entries of the messages inside its stretch.
    bulk: Vec<f64>,
}

impl Groups {
    fn leader(&mut self, mut at: usize) -> usize {
        while self.leaders[at] != at {
            self.leaders[at] = self.leaders[self.leaders[at]];
            at = self.leaders[at];
        }
        at
    }

    fn merge(&mut self, child: usize, parent: usize, size: f64) {
        let (child, parent) = (self.leader(child), self.leader(parent));
        self.leaders[child] = parent;
        self.bulk[parent] += self.bulk[child] + size;
    }
}
