//! From an elimination order to a binary tree.

use pgm_core::{Control, Result};

use super::{Tree, WIDEST};

/// In a bucket of more tables than this, pairs are no longer compared one by one.
const CROWDED: usize = 12;

/// A node that has no parent yet.
struct Open {
    node: usize,
    /// Its variables in rising order, each with the number of leaves below the node that hold it.
    held: Vec<(usize, u32)>,
}

struct Builder<'a> {
    sizes: &'a [usize],
    /// For each variable, the number of leaves that hold it.
    holders: Vec<u32>,
    scopes: Vec<Vec<usize>>,
    pairs: Vec<[usize; 2]>,
}

impl Builder<'_> {
    /// Visits each variable of either node once, with the number of leaves below the two that hold it.
    fn union(a: &Open, b: &Open, mut visit: impl FnMut(usize, u32)) {
        let mut rest = b.held.iter().peekable();
        for &(variable, count) in &a.held {
            while let Some(&(before, count)) = rest.next_if(|next| next.0 < variable) {
                visit(before, count);
            }
            visit(variable, count + rest.next_if(|next| next.0 == variable).map_or(0, |same| same.1));
        }
        rest.for_each(|&(variable, count)| visit(variable, count));
    }

    fn join(&mut self, a: Open, b: Open) -> Open {
        let mut held = Vec::with_capacity(a.held.len() + b.held.len());
        Self::union(&a, &b, |variable, count| {
            if count < self.holders[variable] {
                held.push((variable, count));
            }
        });
        self.scopes.push(held.iter().map(|held| held.0).collect());
        self.pairs.push([a.node, b.node]);
        Open { node: self.scopes.len() - 1, held }
    }

    /// Joins all the nodes of a bucket, the cheapest pair first.
    fn join_all(&mut self, mut bucket: Vec<Open>) -> Option<Open> {
        if bucket.len() > CROWDED {
            bucket.sort_by(|a, b| {
                let variables = |open: &Open| open.held.iter().map(|held| held.0).collect::<Vec<_>>();
                b.held.len().cmp(&a.held.len()).then_with(|| variables(a).cmp(&variables(b)))
            });
        }
        while bucket.len() > 1 {
            let mut best = (f64::INFINITY, bucket.len() - 2, bucket.len() - 1);
            if (3..=CROWDED).contains(&bucket.len()) {
                for (a, b) in (0..bucket.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
                    let mut work = 1.0;
                    Self::union(&bucket[a], &bucket[b], |variable, _| work *= self.sizes[variable] as f64);
                    if work < best.0 {
                        best = (work, a, b);
                    }
                }
            }
            let (b, a) = (bucket.swap_remove(best.2), bucket.swap_remove(best.1));
            bucket.push(self.join(a, b));
        }
        bucket.pop()
    }
}

impl Tree {
    /// The tree that eliminates in this order, unless it is far too wide. Each variable must be in two leaves or more.
    pub(super) fn from_order(
        sizes: &[usize],
        leaves: &[Vec<usize>],
        order: &[usize],
        control: &Control,
    ) -> Result<Option<Self>> {
        let mut builder =
            Builder { sizes, holders: vec![0; sizes.len()], scopes: leaves.to_vec(), pairs: Vec::new() };
        leaves.iter().flatten().for_each(|&variable| builder.holders[variable] += 1);
        let mut rank = vec![0; sizes.len()];
        order.iter().enumerate().for_each(|(position, &variable)| rank[variable] = position);
        // One bucket a variable, and a last one for constants.
        let mut buckets: Vec<Vec<Open>> = (0..=order.len()).map(|_| Vec::new()).collect();
        let bucket_of = |open: &Open| open.held.iter().map(|held| rank[held.0]).min().unwrap_or(order.len());
        for (node, scope) in leaves.iter().enumerate() {
            let mut open = Open { node, held: scope.iter().map(|&variable| (variable, 1)).collect() };
            open.held.sort_unstable();
            buckets[bucket_of(&open)].push(open);
        }
        let mut watch = control.watch();
        for position in 0..buckets.len() {
            watch.count(buckets[position].iter().map(|open| 4 + open.held.len()).sum())?;
            if let Some(open) = builder.join_all(std::mem::take(&mut buckets[position])) {
                if open.held.len() > WIDEST {
                    return Ok(None);
                }
                buckets[bucket_of(&open)].push(open);
            }
        }
        Ok(Some(Self::in_post_order(sizes.to_vec(), builder.scopes, &builder.pairs)))
    }

    /// The same tree turned so that the root's first child is the smallest node that holds a variable.
    pub(crate) fn rooted_at(&self, variable: usize) -> Self {
        let (parents, root, leaves) = (self.parents(), self.node_count() - 1, self.leaf_count());
        let holders = (0..root).filter(|&node| self.scopes[node].contains(&variable));
        let first = holders.min_by(|&a, &b| self.size(a).total_cmp(&self.size(b))).unwrap_or(0);
        let sibling = |node: usize| self.children(parents[node]).into_iter().sum::<usize>() - node;
        // Each node on the way to the old root now stands for all that was not below the one before it.
        let outside = |node: usize| if parents[node] == root { sibling(node) } else { parents[node] };
        let (mut scopes, mut pairs, mut below) = (self.scopes.clone(), self.pairs.clone(), first);
        while parents[below] != root {
            let node = parents[below];
            (scopes[node], pairs[node - leaves]) =
                (self.scopes[below].clone(), [outside(node), sibling(below)]);
            below = node;
        }
        pairs[root - leaves] = [first, outside(first)];
        Self::in_post_order(self.sizes.clone(), scopes, &pairs)
    }

    /// Renumbers the inner nodes, of which the root is the last, so that each subtree is one run.
    pub(super) fn in_post_order(
        sizes: Vec<usize>,
        mut scopes: Vec<Vec<usize>>,
        pairs: &[[usize; 2]],
    ) -> Self {
        let leaves = scopes.len() - pairs.len();
        let (mut visits, mut stack) = (Vec::with_capacity(pairs.len()), vec![scopes.len() - 1]);
        while let Some(node) = stack.pop() {
            if node >= leaves {
                visits.push(node);
                stack.extend(pairs[node - leaves]);
            }
        }
        visits.reverse();
        let mut number: Vec<usize> = (0..scopes.len()).collect();
        visits.iter().enumerate().for_each(|(position, &node)| number[node] = leaves + position);
        let inner: Vec<_> = visits.iter().map(|&node| std::mem::take(&mut scopes[node])).collect();
        scopes.truncate(leaves);
        scopes.extend(inner);
        let pairs = visits.iter().map(|&node| pairs[node - leaves].map(|child| number[child])).collect();
        Self { sizes, scopes, pairs, slices: Vec::new() }
    }
}
