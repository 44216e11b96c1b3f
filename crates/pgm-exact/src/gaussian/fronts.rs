//! The order of elimination, and the dense cliques in which it is done (Duff and Reid, 1983).

use pgm_core::{Control, Result};
use pgm_math::real::Real;

use super::constraints::{Constrained, Row};
use super::system::{Effort, imprecise};

/// So few unknowns are not worth ordering.
const FEW: usize = 12;
/// Roughly the nanoseconds for a front apart from its arithmetic, and for a link that is ordered.
const FRONT_TIME: f64 = 1500.0;
const LINK_TIME: f64 = 10.0;
/// The copies of the largest front that are held at once.
const WORKING_COPIES: usize = 6;

/// Unknowns that are eliminated together. They go by their rank in the order.
#[derive(Default)]
pub(super) struct Front {
    /// Its pivots, and then the separator that it shares with its parent, in rising order.
    pub columns: Vec<usize>,
    pub pivots: usize,
    /// Earlier fronts, of which the first has the largest separator.
    pub children: Vec<usize>,
    /// The rows whose first unknown is one of its pivots.
    pub rows: Vec<usize>,
}

impl Front {
    pub fn separator(&self) -> &[usize] {
        &self.columns[self.pivots..]
    }
}

/// The rank of each unknown: first those that were solved for, and then the rest by approximate minimum degree.
pub(super) fn ranks<N: Real>(
    system: &mut Constrained<N>,
    size: usize,
    allowed: Effort,
    control: &Control,
) -> Result<Vec<usize>> {
    let (mut ranks, solved) = (vec![usize::MAX; size], system.solved.len());
    system.solved.iter().enumerate().for_each(|(rank, (unknown, _))| ranks[*unknown] = rank);
    let live = Vec::from_iter((0..size).filter(|&unknown| ranks[unknown] == usize::MAX));
    live.iter().enumerate().for_each(|(at, &unknown)| ranks[unknown] = solved + at);
    if live.len() <= FEW {
        return Ok(ranks);
    }
    // The sd of an unknown that was solved for needs all those that it rests on in one clique.
    let of_row = |row: &Row<N>| Vec::from_iter(row.terms.iter().map(|term| ranks[term.0]));
    let mut scopes = Vec::from_iter(system.solved.iter().map(|one| &one.1).chain(&system.noisy).map(of_row));
    let mut watch = control.watch();
    for rank in 0..solved {
        let mut scope = std::mem::take(&mut scopes[rank]);
        watch.count(scope.len())?;
        scope.sort_unstable();
        scope.dedup();
        scope.remove(0);
        let next = scope.first().copied().filter(|&next| next < solved).unwrap_or(rank);
        scopes[next].append(&mut scope);
    }
    scopes.sort_unstable();
    scopes.dedup();
    let mut scopes_of = vec![Vec::new(); live.len()];
    for scope in &scopes {
        scope.iter().for_each(|rank| scopes_of[rank - solved].push(scope));
        system.effort.nanoseconds += LINK_TIME * (scope.len() * scope.len()) as f64;
    }
    system.effort.check(allowed)?;
    let (mut starts, mut neighbours, mut seen_by) = (vec![0], Vec::new(), vec![usize::MAX; live.len()]);
    for (at, own) in scopes_of.iter().enumerate() {
        for scope in own {
            watch.count(scope.len())?;
            let others = scope.iter().map(|rank| rank - solved);
            neighbours.extend(
                others
                    .filter(|&other| std::mem::replace(&mut seen_by[other], at) != at)
                    .map(|other| other as isize),
            );
        }
        neighbours[starts[at] as usize..].sort_unstable();
        starts.push(neighbours.len() as isize);
        Effort { bytes: (WORKING_COPIES * size_of_val(&neighbours[..])) as f64, ..system.effort }
            .check(allowed)?;
    }
    let order = amd::order(live.len() as isize, &starts, &neighbours, &amd::Control::default())
        .map_err(|_| imprecise())?;
    live.iter().zip(order.1).for_each(|(&unknown, place)| ranks[unknown] = solved + place as usize);
    Ok(ranks)
}

/// The fronts for rows whose terms go by rank, each after its children. Adds what they will take to `effort`.
pub(super) fn fronts<N: Real>(
    rows: &[Row<N>],
    size: usize,
    effort: &mut Effort,
    allowed: Effort,
    control: &Control,
) -> Result<Vec<Front>> {
    // Each rank gathers the rows and the children that begin at it. A front moves on to its last pivot.
    let mut fronts = Vec::from_iter((0..size).map(|_| Front::default()));
    for (index, row) in rows.iter().enumerate() {
        row.terms
            .iter()
            .map(|term| term.0)
            .min()
            .into_iter()
            .for_each(|first| fronts[first].rows.push(index));
    }
    let (mut seen_by, mut columns, mut watch) = (vec![usize::MAX; size], Vec::new(), control.watch());
    // How many rows each front leaves to its parent.
    let mut left = vec![0; size];
    for rank in 0..size {
        let mut own = std::mem::take(&mut fronts[rank]);
        own.children.sort_by_key(|&child| std::cmp::Reverse(fronts[child].separator().len()));
        let of_children = own.children.iter().flat_map(|&child| fronts[child].separator().iter().copied());
        let all = of_children.chain(own.rows.iter().flat_map(|&row| &rows[row].terms).map(|term| term.0));
        columns.clear();
        columns.extend(
            all.chain([rank]).filter(|&column| std::mem::replace(&mut seen_by[column], rank) != rank),
        );
        let (width, first) = (columns.len(), own.children.first().copied());
        let gathered = own.rows.len() + own.children.iter().map(|&child| left[child]).sum::<usize>();
        // The first child's rows are a triangle already. Each other is rotated in, and each pivot passes down again.
        let sweeps = gathered - first.map_or(0, |child| left[child]) + 4;
        left[rank] = gathered.min(width).saturating_sub(1);
        effort.nanoseconds += FRONT_TIME + N::TIME * (sweeps * width * width) as f64;
        let working = WORKING_COPIES * (width * width).saturating_sub(effort.width * effort.width);
        effort.bytes += (size_of::<(N, N)>() * width + size_of::<N>() * working) as f64;
        effort.width = effort.width.max(width);
        effort.check(allowed)?;
        watch.count(4 * width)?;
        if let Some(child) = first.filter(|&child| fronts[child].separator().len() == width) {
            let mut grown = std::mem::take(&mut fronts[child]);
            grown.children.extend(&own.children[1..]);
            grown.rows.extend(own.rows);
            own = grown;
        } else {
            columns.sort_unstable();
            own.columns.clone_from(&columns);
        }
        own.pivots += 1;
        own.separator().first().into_iter().for_each(|&parent| fronts[parent].children.push(rank));
        fronts[rank] = own;
    }
    let mut kept: Vec<Front> = Vec::new();
    let mut places = vec![0; size];
    for (rank, mut front) in fronts.into_iter().enumerate().filter(|(_, front)| front.pivots > 0) {
        front.children.iter_mut().for_each(|child| *child = places[*child]);
        places[rank] = kept.len();
        kept.push(front);
    }
    Ok(kept)
}
