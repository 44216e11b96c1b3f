//! Putting tables in a line, so that few variables are open at any point: held both before it and after it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pgm_core::{Control, Result};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::Tree;

/// The search takes at most this share of the time that one pass along its line would.
const SHARE_OF_WORK: f64 = 0.1;
/// About how many nanoseconds it takes to cost one variable of one bundle.
const SLOT_TIME: f64 = 5.0;
/// The search is made in rounds, each twice as long as the last, so that it ends soon after the stakes fall.
const FIRST_ROUND_PASSES: f64 = 200.0;
/// The temperatures at the start and end of a round, in the log of the cost.
const TEMPERATURES: [f64; 2] = [0.05, 0.001];
/// The furthest that a bundle is moved at once.
const REACH: usize = 256;
/// No search would bring a line of more nanoseconds within reach.
const HOPELESS: f64 = 1e15;
/// Nor would it help with a clique of more variables, at which a greedy order grows slow.
const WIDEST_LINE: usize = 64;
/// About how many nanoseconds the first orders take for each scope.
const SCOPE_TIME: f64 = 1e3;
/// Open variables are counted in this many parts of a bit, as whole numbers add up without drift.
const BIT: f64 = 256.0;

/// Tables that stay side by side: the links of one cause, and whatever is summed out on the way to them.
struct Bundle {
    tables: Vec<usize>,
    /// The variables that it shares with other bundles.
    scope: Vec<usize>,
    /// The passes that it makes over the open variables.
    passes: f64,
}

/// The scopes in an order that keeps few variables open, after a search of up to `effort` nanoseconds, or `None`
/// if they are too many for that, or far too wide for any.
///
/// A scope that has a cause is a link `[cause, gate]`, where the gate is one variable for the whole chain.
pub(crate) fn line_up(
    sizes: &[usize],
    scopes: &[Vec<usize>],
    causes: &[Option<usize>],
    effort: f64,
    control: &Control,
) -> Result<Option<Vec<usize>>> {
    if effort <= SCOPE_TIME * scopes.len() as f64 {
        return Ok(None);
    }
    let Some((_, tree)) = Tree::greedy_order(sizes, scopes, WIDEST_LINE, control)? else { return Ok(None) };
    let bundles = bundles(&tree, causes);
    if bundles.is_empty() {
        return Ok(Some(Vec::new()));
    }
    let bits: Vec<i64> = sizes.iter().map(|&size| (BIT * libm::log2(size as f64)) as i64).collect();
    let mut holders = vec![Vec::new(); sizes.len()];
    for (index, bundle) in bundles.iter().enumerate() {
        bundle.scope.iter().for_each(|&variable| holders[variable].push(index));
    }
    let of_tree: Vec<usize> = (0..bundles.len()).collect();
    let mut as_given = of_tree.clone();
    as_given.sort_by_cached_key(|&bundle| bundles[bundle].tables.iter().copied().min());
    let layout = Layout { bundles, bits, holders };
    // Where one greedy order ends is a far corner, and so a good place for another to begin.
    let outward = layout.narrowest_next(0, control)?;
    let back = layout.narrowest_next(outward[outward.len() - 1], control)?;
    let starts = [outward, back, of_tree, as_given].map(|order| Line::new(&layout, order));
    let best = starts.into_iter().min_by(|a, b| a.cost().total_cmp(&b.cost()));
    let order = best.map(|line| line.improved(effort, control).order).unwrap_or_default();
    Ok(Some(order.into_iter().flat_map(|bundle| layout.bundles[bundle].tables.iter().copied()).collect()))
}

/// The largest subtrees whose unfinished gates all hang on one cause, in the order of the tree.
fn bundles(tree: &Tree, causes: &[Option<usize>]) -> Vec<Bundle> {
    let mut is_gate = vec![false; tree.sizes().len()];
    for leaf in (0..causes.len()).filter(|&leaf| causes[leaf].is_some()) {
        is_gate[tree.scope(leaf)[1]] = true;
    }
    let gates = |node: usize| tree.scope(node).iter().filter(|&&variable| is_gate[variable]).count();
    let (mut cause, mut is_bundle) = (causes.to_vec(), vec![true; tree.node_count()]);
    let mut leaves = vec![1; tree.node_count()];
    cause.resize(tree.node_count(), None);
    for node in tree.inner() {
        let ([a, b], is_open) = (tree.children(node), gates(node) > 0);
        let clash = is_open && cause[a].zip(cause[b]).is_some_and(|(a, b)| a != b);
        is_bundle[node] = is_bundle[a] && is_bundle[b] && !clash;
        (cause[node], leaves[node]) = (cause[a].or(cause[b]).filter(|_| is_open), leaves[a] + leaves[b]);
    }
    let (mut bundles, mut stack) = (Vec::<Bundle>::new(), vec![(tree.node_count() - 1, false)]);
    while let Some((node, is_inside)) = stack.pop() {
        if is_bundle[node] && !is_inside {
            let (scope, passes) = (tree.scope(node).to_vec(), 1.0 + gates(node) as f64);
            bundles.push(Bundle { tables: Vec::new(), scope, passes });
        }
        if !tree.is_leaf(node) {
            // Side branches are finished before the links that they lead to, and long branches before short ones.
            let mut children = tree.children(node);
            children.sort_by_key(|&child| (is_bundle[node] && cause[child].is_none(), leaves[child]));
            stack.extend(children.map(|child| (child, is_bundle[node])));
        } else if let Some(bundle) = bundles.last_mut().filter(|_| node < causes.len()) {
            bundle.tables.push(node);
        }
    }
    bundles.retain(|bundle| !bundle.tables.is_empty());
    bundles
}

struct Layout {
    bundles: Vec<Bundle>,
    /// The log of each variable's number of states.
    bits: Vec<i64>,
    /// The bundles that hold each variable.
    holders: Vec<Vec<usize>>,
}

impl Layout {
    /// The order that goes on with the neighbouring bundle that leaves least open, and of equals the one met first.
    fn narrowest_next(&self, first: usize, control: &Control) -> Result<Vec<usize>> {
        let opened = |bundle: &Bundle| bundle.scope.iter().map(|&variable| self.bits[variable]).sum();
        let mut growth: Vec<i64> = self.bundles.iter().map(opened).collect();
        let mut waiting: Vec<usize> = self.holders.iter().map(Vec::len).collect();
        let (mut order, mut is_placed) = (Vec::new(), vec![false; growth.len()]);
        let (mut met, mut strangers) =
            (vec![usize::MAX; growth.len()], [first].into_iter().chain(0..growth.len()));
        let (mut queue, mut watch) = (BinaryHeap::new(), control.watch());
        // Growth only falls, so a bundle's newest key comes out first.
        while let Some(next) = queue.pop().map(|Reverse((_, _, next))| next).or_else(|| strangers.next()) {
            if std::mem::replace(&mut is_placed[next], true) {
                continue;
            }
            order.push(next);
            for &variable in &self.bundles[next].scope {
                let holders = &self.holders[variable];
                waiting[variable] -= 1;
                let changes =
                    i64::from(waiting[variable] + 1 == holders.len()) + i64::from(waiting[variable] == 1);
                if changes > 0 {
                    watch.count(holders.len())?;
                    for &other in holders.iter().filter(|&&other| !is_placed[other]) {
                        growth[other] -= changes * self.bits[variable];
                        met[other] = met[other].min(order.len());
                        queue.push(Reverse((growth[other], met[other], other)));
                    }
                }
            }
        }
        Ok(order)
    }
}

#[derive(Clone)]
struct Line<'a> {
    layout: &'a Layout,
    order: Vec<usize>,
    /// The first and the last position at which each variable is held.
    spans: Vec<[usize; 2]>,
    /// The bits that are open before each position.
    open: Vec<i64>,
    /// The entries that the bundle at each position reads and writes, which take about a nanosecond each.
    costs: Vec<f64>,
    /// The nanoseconds spent on costing it.
    spent: f64,
}

impl<'a> Line<'a> {
    fn new(layout: &'a Layout, order: Vec<usize>) -> Self {
        let (count, spans) = (order.len(), vec![[0; 2]; layout.bits.len()]);
        let mut line =
            Self { layout, order, spans, open: vec![0; count + 1], costs: vec![0.0; count], spent: 0.0 };
        line.recost(0, count - 1);
        line
    }

    fn cost(&self) -> f64 {
        self.costs.iter().sum()
    }

    /// Catches up with a reordering of the bundles from one position to another, and gives their cost.
    fn recost(&mut self, from: usize, to: usize) -> f64 {
        let Self { layout, order, spans, open, costs, spent } = self;
        for position in (from..=to).rev() {
            for &variable in &layout.bundles[order[position]].scope {
                let first = &mut spans[variable][0];
                *first = if *first >= from { position } else { *first };
            }
        }
        for (position, &bundle) in (from..).zip(&order[from..=to]) {
            for &variable in &layout.bundles[bundle].scope {
                let last = &mut spans[variable][1];
                *last = if *last <= to { position } else { *last };
            }
        }
        let entries = |bits: i64| libm::exp2((bits as f64 / BIT).min(f64::from(f64::MAX_EXP / 2)));
        let mut before = entries(open[from]);
        for position in from..=to {
            let bundle = &layout.bundles[order[position]];
            let growth = bundle.scope.iter().map(|&variable| {
                let [opens, closes] = spans[variable].map(|end| i64::from(end == position));
                (opens - closes) * layout.bits[variable]
            });
            open[position + 1] = open[position] + growth.sum::<i64>();
            let after = entries(open[position + 1]);
            (costs[position], before) = (bundle.passes * (before + after), after);
            *spent += SLOT_TIME * (2 + bundle.scope.len()) as f64;
        }
        costs[from..=to].iter().sum()
    }

    fn improved(mut self, effort: f64, control: &Control) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut round = FIRST_ROUND_PASSES * self.spent;
        while self.spent + round <= effort.min(SHARE_OF_WORK * self.cost())
            && self.cost() < HOPELESS
            && !control.should_stop()
        {
            let found = self.clone().annealed(round, &mut random, control);
            self.spent = found.spent;
            if found.cost() < self.cost() {
                self = found;
            }
            round *= 2.0;
        }
        self
    }

    /// Simulated annealing for about `time` nanoseconds. A variable closes sooner only if several bundles move
    /// together, so most moves take all that hold one variable to one end of a stretch.
    fn annealed(mut self, time: f64, random: &mut Xoshiro256PlusPlus, control: &Control) -> Self {
        let (layout, start, last) = (self.layout, self.spent, self.order.len() - 1);
        let (mut cost, mut earlier, mut watch) = (self.cost(), Vec::new(), control.watch());
        while self.spent < start + time && watch.count(REACH / 8).is_ok() {
            self.spent += 10.0 * SLOT_TIME;
            let (mut at, is_forward) = (random.random_range(0..=last), random.random::<bool>());
            let scope = &layout.bundles[self.order[at]].scope;
            let variable = scope.get(random.random_range(0..=scope.len() * 2)).copied();
            at = variable.map_or(at, |variable| self.spans[variable][usize::from(!is_forward)]);
            let reach = random.random_range(1..=REACH.min(last + 1));
            let (from, to) =
                if is_forward { (at, last.min(at + reach)) } else { (at.saturating_sub(reach), at) };
            let (moved, was) = (self.order[at], self.costs[from..=to].iter().sum::<f64>());
            earlier.clear();
            earlier.extend_from_slice(&self.order[from..=to]);
            let moves = |bundle: usize| match variable {
                Some(variable) => layout.bundles[bundle].scope.contains(&variable),
                None => bundle == moved,
            };
            let sorted = [false, true].into_iter().flat_map(|is_late| {
                earlier.iter().filter(move |&&bundle| (moves(bundle) == is_forward) == is_late)
            });
            self.order[from..=to].iter_mut().zip(sorted).for_each(|(slot, &bundle)| *slot = bundle);
            let [hot, cold] = TEMPERATURES;

            let temperature = hot * libm::pow(cold / hot, (self.spent - start) / time);
            if self.recost(from, to) - was <= -temperature * cost * libm::log(random.random()) {
                cost = self.cost();
                self.spent += last as f64;
            } else {
                self.order[from..=to].copy_from_slice(&earlier);
                self.recost(from, to);
            }
        }
        self
    }
}
