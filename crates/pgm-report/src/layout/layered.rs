//! Layers from parents down to children, after Sugiyama, Tagawa and Toda (1981).

use pgm_core::{Control, DirectedGraph};

use super::{Layout, Link, sweeps};

/// The room between two boxes in a layer, and beside a line that passes through it.
const GAPS: (f64, f64) = (26.0, 7.0);
/// The fewest and most sweeps, and the steps of links from layer to layer that all together may look at.
const ORDER_SWEEPS: ([usize; 2], usize) = ([4, 24], 400_000);
const PLACE_SWEEPS: ([usize; 2], usize) = ([10, 60], 2_000_000);
/// Links times layers can come to many millions. Past this many stops, the longest links run behind the boxes.
const MOST_STOPS: usize = 30_000;

/// The boxes, and after them a stop in each layer that a link passes through.
struct Layers {
    boxes: usize,
    layers: Vec<Vec<usize>>,
    layer_of: Vec<usize>,
    /// For each item, its neighbours in the layer above and in the one below.
    beside: Vec<[Vec<usize>; 2]>,
    /// Each link's items, from parent to child.
    routes: Vec<Vec<usize>>,
}

pub(super) fn lay_out(graph: &DirectedGraph, width: f64, heights: &[f64], control: &Control) -> Layout {
    let mut layers = Layers::new(graph, ranks(graph, heights.len(), control));
    layers.untangle(control);
    let half = |item: usize| if item < heights.len() { (width + GAPS.0) / 2.0 } else { GAPS.1 };
    let mut centres = layers.place(&half, control);
    let left = (0..centres.len()).map(|item| centres[item] - half(item)).fold(f64::MAX, f64::min);
    centres.iter_mut().for_each(|centre| *centre = (*centre - left).round());

    // Each layer's top and bottom. Lines that reach far sideways get more room to turn in.
    let (mut bands, mut bottom) = (Vec::new(), 0.0);
    for layer in &layers.layers {
        let reaches =
            layer.iter().flat_map(|&item| layers.beside[item][0].iter().map(move |&above| (item, above)));
        let reach = reaches.map(|(item, above)| (centres[item] - centres[above]).abs()).fold(0.0, f64::max);
        let top = if bands.is_empty() { 0.0 } else { bottom + (44.0 + reach / 14.0).min(170.0).round() };
        bottom = top + layer.iter().filter_map(|&item| heights.get(item)).copied().fold(0.0, f64::max);
        bands.push((top, bottom));
    }
    // Links leave and enter a box side by side, in the order of where they lead.
    let mut leads = vec![[Vec::new(), Vec::new()]; heights.len()];
    for route in &layers.routes {
        leads[route[0]][1].push(centres[route[1]]);
        leads[route[route.len() - 1]][0].push(centres[route[route.len() - 2]]);
    }
    leads.iter_mut().flatten().for_each(|all| all.sort_by(f64::total_cmp));
    let port = |item: usize, side: usize, other: usize| {
        let Some(all) = leads.get(item).map(|sides| &sides[side]) else { return centres[item] };
        let before = all.partition_point(|&each| each < centres[other]) as f64;
        centres[item]
            + ((before - (all.len() - 1) as f64 / 2.0) * (0.85 * width / all.len() as f64).min(22.0)).round()
    };
    let link = |route: &Vec<usize>| {
        let ends = [route[0], route[route.len() - 1]];
        let start = bands[layers.layer_of[ends[0]]].0 + heights[ends[0]];
        let mut path = format!("M{} {start}", port(ends[0], 1, route[1]));
        for pair in route.windows(2) {
            let (from, to) = (bands[layers.layer_of[pair[0]]].1, bands[layers.layer_of[pair[1]]].0 - 8.0);
            let (x, next_x, middle) =
                (port(pair[0], 1, pair[1]), port(pair[1], 0, pair[0]), (from + to) / 2.0);
            path += &format!("V{from}C{x} {middle} {next_x} {middle} {next_x} {to}");
        }
        Link { ends, path: path + "v1" }
    };
    Layout {
        corners: (0..heights.len())
            .map(|item| [centres[item] - width / 2.0, bands[layers.layer_of[item]].0])
            .collect(),
        links: layers.routes.iter().map(link).collect(),
        size: [(0..centres.len()).map(|item| centres[item] + half(item)).fold(0.0, f64::max), bottom],
    }
}

/// Each variable's layer: below its parents, near its neighbours, and with no layer far wider than the picture is tall.
fn ranks(graph: &DirectedGraph, count: usize, control: &Control) -> Vec<usize> {
    let room = ((1.5 * (count as f64).sqrt()) as usize).max(8);
    let below_parents = |ranks: &[usize], variable| {
        graph.parents(variable).iter().map(|&parent| ranks[parent] + 1).max().unwrap_or(0)
    };
    let (mut ranks, order) = (vec![0; count], graph.topological_order());
    order.iter().for_each(|&variable| ranks[variable] = below_parents(&ranks, variable));
    for _ in sweeps(([2, 8], 100_000), graph.edge_count(), control) {
        pull_together(graph, &mut ranks);
        for &variable in order.iter().rev() {
            let children = graph.children(variable);
            if children.len() >= graph.parents(variable).len().max(1) {
                ranks[variable] = children.iter().map(|&child| ranks[child] - 1).min().unwrap_or(0);
            }
        }
    }
    let (mut by_rank, mut filled) =
        (order.to_vec(), vec![0; count + ranks.iter().max().map_or(0, |last| last + 1)]);
    // A variable without children gives way first, as it takes nothing down with it.
    by_rank.sort_by_key(|&variable| (ranks[variable], graph.children(variable).is_empty()));
    for variable in by_rank {
        let highest = below_parents(&ranks, variable).max(ranks[variable]);
        ranks[variable] = (highest..).find(|&rank| filled[rank] < room).unwrap_or(highest);
        filled[ranks[variable]] += 1;
    }
    let used: Vec<usize> = (0..filled.len()).filter(|&rank| filled[rank] > 0).collect();
    ranks.into_iter().map(|rank| used.partition_point(|&earlier| earlier < rank)).collect()
}

/// Moves each group that short links hold together up or down as a whole, if that shortens its other links.
fn pull_together(graph: &DirectedGraph, ranks: &mut [usize]) {
    let mut group_of = vec![usize::MAX; ranks.len()];
    for first in 0..ranks.len() {
        let (mut members, mut waiting) = (Vec::new(), vec![first]);
        while let Some(variable) = waiting.pop() {
            if group_of[variable] == usize::MAX {
                group_of[variable] = first;
                members.push(variable);
                let linked = [graph.parents(variable), graph.children(variable)].concat();
                waiting
                    .extend(linked.into_iter().filter(|&other| ranks[other].abs_diff(ranks[variable]) == 1));
            }
        }
        let slacks = |linked: fn(&DirectedGraph, usize) -> Vec<usize>| -> Vec<usize> {
            let links = members
                .iter()
                .flat_map(|&member| linked(graph, member).into_iter().map(move |other| (member, other)));
            links
                .filter(|link| group_of[link.1] != first)
                .map(|(member, other)| ranks[other].abs_diff(ranks[member]) - 1)
                .collect()
        };
        let (above, below) = (slacks(DirectedGraph::parents), slacks(DirectedGraph::children));
        let (up, down) = match below.len() >= above.len() {
            true => (0, below.into_iter().min().unwrap_or(0)),
            false => {
                (above.into_iter().chain(members.iter().map(|&member| ranks[member])).min().unwrap_or(0), 0)
            }
        };
        members.iter().for_each(|&member| ranks[member] = ranks[member] + down - up);
    }
}

/// The most layers that a link may pass through with a stop in each, given how many each link passes.
fn longest_with_stops(passed: impl Iterator<Item = usize>) -> usize {
    let (mut passed, mut stops) = (passed.collect::<Vec<_>>(), 0);
    passed.sort_unstable();
    let is_too_many = |count: &usize| {
        stops += count;
        stops > MOST_STOPS
    };
    passed.into_iter().find(is_too_many).map_or(usize::MAX, |count| count - 1)
}

impl Layers {
    fn new(graph: &DirectedGraph, mut layer_of: Vec<usize>) -> Self {
        let boxes = layer_of.len();
        let links = (0..boxes).flat_map(|child| graph.parents(child).into_iter().map(move |it| [it, child]));
        let links: Vec<[usize; 2]> = links.collect();
        let longest = longest_with_stops(links.iter().map(|link| layer_of[link[1]] - layer_of[link[0]] - 1));
        let (mut routes, mut beside) = (Vec::new(), vec![[Vec::new(), Vec::new()]; boxes]);
        for [parent, child] in links {
            let (first_stop, passed) = (layer_of.len(), layer_of[parent] + 1..layer_of[child]);
            if passed.len() > longest {
                routes.push(vec![parent, child]);
                continue;
            }
            layer_of.extend(passed);
            beside.resize_with(layer_of.len(), Default::default);
            let route: Vec<_> =
                [parent].into_iter().chain(first_stop..layer_of.len()).chain([child]).collect();
            for pair in route.windows(2) {
                beside[pair[0]][1].push(pair[1]);
                beside[pair[1]][0].push(pair[0]);
            }
            routes.push(route);
        }
        // A walk in depth starts each part of the graph off in one piece.
        let (mut layers, mut is_placed) =
            (vec![Vec::new(); layer_of.iter().max().map_or(0, |last| last + 1)], vec![false; layer_of.len()]);
        let mut waiting: Vec<usize> = (0..boxes).rev().collect();
        while let Some(item) = waiting.pop() {
            if !std::mem::replace(&mut is_placed[item], true) {
                layers[layer_of[item]].push(item);
                waiting.extend(beside[item].iter().flatten().rev());
            }
        }
        Self { boxes, layers, layer_of, beside, routes }
    }

    /// What a sweep looks at.
    fn size(&self) -> usize {
        self.beside.iter().map(|sides| sides[0].len().max(1)).sum()
    }

    /// Orders each layer by where its neighbours are, down and up in turn, and keeps the fewest crossings.
    fn untangle(&mut self, control: &Control) {
        let mut places = vec![0; self.layer_of.len()];
        let number = |layer: &[usize], places: &mut [usize]| {
            layer.iter().enumerate().for_each(|(place, &item)| places[item] = place)
        };
        self.layers.iter().for_each(|layer| number(layer, &mut places));
        let mut best = (self.crossings(&places), self.layers.clone());
        for sweep in sweeps(ORDER_SWEEPS, self.size(), control) {
            let (side, count) = (sweep % 2, self.layers.len());
            for layer in (0..count).map(|at| if side == 0 { at } else { count - 1 - at }) {
                let (layer, beside) = (&mut self.layers[layer], &self.beside);
                // An item with no neighbour on that side keeps its place.
                let mut moving: Vec<usize> =
                    layer.iter().copied().filter(|&item| !beside[item][side].is_empty()).collect();
                moving.sort_by_cached_key(|&item| {
                    1024 * beside[item][side].iter().map(|&other| places[other]).sum::<usize>()
                        / beside[item][side].len()
                });
                layer
                    .iter_mut()
                    .filter(|item| !beside[**item][side].is_empty())
                    .zip(moving)
                    .for_each(|(place, item)| *place = item);
                number(layer, &mut places);
            }
            self.layers.iter_mut().for_each(|layer| swap_neighbours(layer, &mut self.beside, &mut places));
            let crossings = self.crossings(&places);
            if crossings < best.0 {
                best = (crossings, self.layers.clone());
            }
        }
        self.layers = best.1;
    }

    /// Counted with a Fenwick tree of the lower ends so far, after Barth, Jünger and Mutzel (2002).
    fn crossings(&self, places: &[usize]) -> usize {
        let mut total = 0;
        for pair in self.layers.windows(2) {
            let mut ends = vec![0; pair[1].len() + 1];
            for &item in &pair[0] {
                // From the right, so that the ends to the right of one are a prefix.
                let below = || self.beside[item][1].iter().map(|&other| pair[1].len() - 1 - places[other]);
                for mut at in below() {
                    while at > 0 {
                        total += ends[at];
                        at &= at - 1;
                    }
                }
                for mut at in below().map(|at| at + 1) {
                    while at < ends.len() {
                        ends[at] += 1;
                        at += at & at.wrapping_neg();
                    }
                }
            }
        }
        total
    }

    /// The centre of each item: as near to its neighbours' as the order of its layer allows.
    fn place(&self, half: &dyn Fn(usize) -> f64, control: &Control) -> Vec<f64> {
        let (mut centres, count) = (vec![0.0_f64; self.layer_of.len()], self.layers.len());
        for sweep in sweeps(PLACE_SWEEPS, self.size(), control) {
            for layer in (0..count).map(|at| &self.layers[if sweep % 2 == 0 { at } else { count - 1 - at }]) {
                // Less the room that those before it take, the centres must only rise. Runs that would not are pooled.
                let (mut offsets, mut pools) = (Vec::new(), Vec::<(f64, f64, usize)>::new());
                for (place, &item) in layer.iter().enumerate() {
                    offsets.push(if place == 0 {
                        0.0
                    } else {
                        offsets[place - 1] + half(layer[place - 1]) + half(item)
                    });
                    // A slight pull to the middle keeps the parts of the picture together.
                    let mut pool = (-0.01 * offsets[place], 0.01, 1);
                    for &other in self.beside[item].iter().flatten() {
                        let straightness = if item.min(other) >= self.boxes { 4.0 } else { 1.0 };
                        let weight = straightness * 200.0 / (200.0 + (centres[other] - centres[item]).abs());
                        (pool.0, pool.1) =
                            (pool.0 + weight * (centres[other] - offsets[place]), pool.1 + weight);
                    }
                    while let Some(last) = pools.pop_if(|last| last.0 / last.1 > pool.0 / pool.1) {
                        pool = (pool.0 + last.0, pool.1 + last.1, pool.2 + last.2);
                    }
                    pools.push(pool);
                }
                let levels = pools.iter().flat_map(|pool| std::iter::repeat_n(pool.0 / pool.1, pool.2));
                layer
                    .iter()
                    .zip(levels.zip(offsets))
                    .for_each(|(&item, (level, offset))| centres[item] = level + offset);
            }
        }
        centres
    }
}

/// Swaps items that stand side by side wherever that undoes crossings.
fn swap_neighbours(layer: &mut [usize], beside: &mut [[Vec<usize>; 2]], places: &mut [usize]) {
    for &item in &*layer {
        beside[item].iter_mut().for_each(|all| all.sort_unstable_by_key(|&other| places[other]));
    }
    let count = layer.len();
    for place in (0..3).flat_map(|_| 1..count) {
        let (left, right) = (layer[place - 1], layer[place]);
        if (0..2).map(|side| disorder(&beside[left][side], &beside[right][side], places)).sum::<i64>() > 0 {
            layer.swap(place - 1, place);
            places.swap(left, right);
        }
    }
}

/// The pairs from two sorted lists whose places are in the wrong order, less those in the right one.
fn disorder(left: &[usize], right: &[usize], places: &[usize]) -> i64 {
    // The shorter list leads, so that a hub costs little however far it moves.
    let (few, many, sign) = if left.len() <= right.len() { (left, right, 1) } else { (right, left, -1) };
    let balance = |&item: &usize| {
        let before = many.partition_point(|&other| places[other] < places[item]);
        let after = many.len() - before - usize::from(many.get(before) == Some(&item));
        before as i64 - after as i64
    };
    sign * few.iter().map(balance).sum::<i64>()
}
