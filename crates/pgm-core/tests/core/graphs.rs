//! Graph questions, against their definitions on seeded random graphs.

use pgm_core::{DirectedGraph, ErrorKind, Network, UndirectedGraph, VariableSpec};
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::{binary, coin, sprinkler, with};

/// `arrows[a][b]` is an arrow from `a` to `b`.
struct Dag {
    arrows: Vec<Vec<bool>>,
}

impl Dag {
    fn random(rng: &mut Rng) -> Self {
        let mut rank: Vec<usize> = (0..rng.random_range(1..9)).collect();
        rank.shuffle(rng);
        let density = rng.random_range(0.1..0.6);
        Self {
            arrows: rank
                .iter()
                .map(|a| rank.iter().map(|b| a < b && rng.random_bool(density)).collect())
                .collect(),
        }
    }

    fn nodes(&self, keep: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.arrows.len()).filter(|&node| keep(node)).collect()
    }

    fn all(&self) -> Vec<usize> {
        self.nodes(|_| true)
    }

    fn network(&self) -> Network {
        let variable = |node: usize| {
            let parents = self.nodes(|parent| self.arrows[parent][node]);
            VariableSpec::discrete(node.to_string(), ["only"])
                .parents(parents.iter().rev().map(usize::to_string))
                .table([1.0])
        };
        with(self.all().into_iter().map(variable)).build().unwrap()
    }

    fn linked(&self, a: usize, b: usize) -> bool {
        self.arrows[a][b] || self.arrows[b][a]
    }

    fn married(&self, a: usize, b: usize) -> bool {
        a != b
            && (self.linked(a, b)
                || !self.nodes(|child| self.arrows[a][child] && self.arrows[b][child]).is_empty())
    }

    fn reaches(&self, node: usize, set: &[usize]) -> bool {
        set.contains(&node)
            || !self.nodes(|child| self.arrows[node][child] && self.reaches(child, set)).is_empty()
    }

    /// Whether an inner node lets a path through.
    fn is_open(&self, [before, node, after]: [usize; 3], given: &[usize]) -> bool {
        let collider = self.arrows[before][node] && self.arrows[after][node];
        if collider { self.reaches(node, given) } else { !given.contains(&node) }
    }
}

/// Whether `path` can be extended, by steps that `allowed` accepts and with no node twice, into `goal`.
fn has_path(path: &[usize], count: usize, goal: &[usize], allowed: &dyn Fn(&[usize], usize) -> bool) -> bool {
    goal.contains(path.last().unwrap())
        || (0..count).any(|next| {
            !path.contains(&next)
                && allowed(path, next)
                && has_path(&[path, &[next]].concat(), count, goal, allowed)
        })
}

fn disjoint_sets(rng: &mut Rng, dag: &Dag) -> [Vec<usize>; 3] {
    let roles: Vec<usize> = dag.all().iter().map(|_| rng.random_range(0..5)).collect();
    [0, 1, 2].map(|role| dag.nodes(|node| roles[node] == role))
}

fn for_random_dags(mut check: impl FnMut(&mut Rng, &Dag, &Network)) {
    let mut rng = Rng::seed_from_u64(0);
    for _ in 0..300 {
        let dag = Dag::random(&mut rng);
        check(&mut rng, &dag, &dag.network());
    }
}

#[test]
fn d_separation_blocks_every_path() {
    let mut outcomes = [0, 0];
    for_random_dags(|rng, dag, network| {
        for _ in 0..20 {
            let [left, right, given] = disjoint_sets(rng, dag);
            let allowed = |path: &[usize], next| match *path {
                [.., before, node] => dag.linked(node, next) && dag.is_open([before, node, next], &given),
                _ => dag.linked(path[0], next),
            };
            let separated = !left.iter().any(|&start| has_path(&[start], dag.arrows.len(), &right, &allowed));
            assert_eq!(network.directed_graph().unwrap().d_separated(&left, &right, &given), separated);
            outcomes[usize::from(separated)] += 1;
        }
    });
    assert!(outcomes.iter().all(|&count| count > 500), "{outcomes:?}");
}

#[test]
fn undirected_separation_blocks_every_path() {
    for_random_dags(|rng, dag, network| {
        for _ in 0..10 {
            let [left, right, given] = disjoint_sets(rng, dag);
            let allowed =
                |path: &[usize], next| dag.married(path[path.len() - 1], next) && !given.contains(&next);
            let separated = !left.iter().any(|&start| has_path(&[start], dag.arrows.len(), &right, &allowed));
            assert_eq!(network.undirected_graph().separated(&left, &right, &given), separated);
        }
    });
}

#[test]
fn both_blankets_are_the_moral_neighbours_and_shield_the_node() {
    for_random_dags(|_, dag, network| {
        let graph = network.directed_graph().unwrap();
        let (moral, mut ends) = (graph.moralise(), 0);
        for node in dag.all() {
            let blanket = dag.nodes(|other| dag.married(node, other));
            assert_eq!((&graph.markov_blanket(node), &moral.markov_blanket(node)), (&blanket, &blanket));
            assert!(graph.d_separated(
                &[node],
                &dag.nodes(|other| other != node && !blanket.contains(&other)),
                &blanket
            ));
            ends += blanket.len();
        }
        assert_eq!(2 * moral.edge_count(), ends);
    });
}

#[test]
fn families_and_ancestors_follow_the_arrows() {
    for_random_dags(|rng, dag, network| {
        let (graph, [set, ..]) = (network.directed_graph().unwrap(), disjoint_sets(rng, dag));
        let ancestral = graph.ancestral_set(set.iter().copied());
        for node in dag.all() {
            assert_eq!(graph.parents(node), dag.nodes(|parent| dag.arrows[parent][node]));
            assert_eq!(graph.children(node), dag.nodes(|child| dag.arrows[node][child]));
            assert_eq!(ancestral[node], dag.reaches(node, &set));
        }
    });
}

#[test]
fn the_topological_order_takes_the_lowest_ready_node() {
    for_random_dags(|_, dag, network| {
        let order = network.directed_graph().unwrap().topological_order();
        assert_eq!(order.len(), dag.arrows.len());
        for (step, &node) in order.iter().enumerate() {
            let waiting = dag.nodes(|other| !order[..step].contains(&other));
            let ready =
                waiting.iter().find(|&&child| waiting.iter().all(|&parent| !dag.arrows[parent][child]));
            assert_eq!(ready, Some(&node));
        }
    });
}

#[test]
fn a_bayesian_network_answers_by_name() {
    let network = sprinkler();
    assert_eq!(network.parents("Wet").unwrap(), ["Rain", "Sprinkler"]);
    assert_eq!(network.children("Cloudy").unwrap(), ["Sprinkler", "Rain"]);
    assert_eq!(network.neighbours("Rain").unwrap(), ["Wet", "Cloudy"]);
    assert_eq!(network.markov_blanket("Rain").unwrap(), ["Wet", "Sprinkler", "Cloudy"]);
    assert_eq!(network.topological_order().unwrap(), ["Cloudy", "Sprinkler", "Rain", "Wet"]);
    assert!(network.d_separated(&["Rain"], &["Sprinkler"], &["Cloudy"]).unwrap());
    assert!(!network.d_separated(&["Rain"], &["Sprinkler"], &["Cloudy", "Wet"]).unwrap());
    assert_eq!(network.markov_blanket("Snow").unwrap_err().kind(), ErrorKind::UnknownName);
}

#[test]
fn a_markov_network_answers_by_name() {
    let builder = with(["A", "B", "C", "D", "Alone"].map(binary));
    let network =
        builder.factor(["C", "A", "B"], [1.0; 8]).factor(["C", "D"], [1.0; 4]).factor(["D", "C"], [1.0; 4]);
    let network = network.build().unwrap();
    assert_eq!(network.markov_blanket("C").unwrap(), ["A", "B", "D"]);
    assert_eq!(network.neighbours("D").unwrap(), ["C"]);
    assert_eq!((network.undirected_graph().edge_count(), network.topological_order()), (4, None));
    assert!(network.d_separated(&["A"], &["D", "Alone"], &["C"]).unwrap());
    assert!(!network.d_separated(&["A"], &["D"], &["B"]).unwrap());
}

#[test]
fn a_node_outside_the_graph_has_no_links() {
    let network = sprinkler();
    let (graph, moral) = (network.directed_graph().unwrap(), network.undirected_graph());
    for node in [4, 1 << 31, usize::MAX] {
        assert!(graph.markov_blanket(node).is_empty() && moral.neighbours(node).is_empty());
        assert!(graph.d_separated(&[node], &[0], &[]) && moral.separated(&[0], &[node], &[]));
        assert_eq!(graph.ancestral_set([node]), [false; 4]);
    }
}

#[test]
fn a_long_chain_needs_no_deep_stack() {
    let names: Vec<String> = (0..50_000).map(|node| node.to_string()).collect();
    let links = names.windows(2).map(|pair| coin(&pair[0], &[&pair[1]]));
    let network = with(links).variable(coin("49999", &[])).build().unwrap();
    assert!(!network.d_separated(&["0"], &["49999"], &[]).unwrap());
    assert!(!network.undirected_graph().separated(&[0], &[49_999], &[]));
    assert!(network.directed_graph().unwrap().ancestral_set([0])[49_999]);
}

#[test]
fn a_graph_built_by_itself_is_that_of_the_network() {
    let mut rng = Rng::seed_from_u64(9);
    for _ in 0..200 {
        let dag = Dag::random(&mut rng);
        let (nodes, network) = (dag.arrows.len(), dag.network());
        let edges_from = |a: usize| dag.nodes(|b| dag.arrows[a][b]).into_iter().map(move |b| (a, b));
        let edges: Vec<_> = (0..nodes).flat_map(edges_from).collect();
        let mut twice = edges.repeat(2);
        twice.shuffle(&mut rng);

        let (graph, expected) =
            (DirectedGraph::new(nodes, twice).unwrap(), network.directed_graph().unwrap());
        assert_eq!((graph.edges(), graph.edge_count()), (edges.clone(), edges.len()));
        assert_eq!((&graph, graph.topological_order()), (expected, expected.topological_order()));
        let both_ways = graph.moralise().edges().into_iter().flat_map(|(a, b)| [(b, a), (a, b)]);
        assert_eq!(UndirectedGraph::new(nodes, both_ways).unwrap(), network.undirected_graph());
    }
}

#[test]
fn a_faulty_edge_is_named() {
    let directed = |edges: &[(usize, usize)]| DirectedGraph::new(3, edges.iter().copied()).unwrap_err();
    assert_eq!(directed(&[(0, 1), (1, 2), (2, 0)]).message(), "the arrows form a cycle: 0 -> 1 -> 2 -> 0");
    assert_eq!(
        directed(&[(0, 3)]).message(),
        "the edge (0, 3) names node 3, but the 3 nodes are numbered from 0"
    );
    assert_eq!(
        UndirectedGraph::new(3, [(1, 1)]).unwrap_err().message(),
        "the edge (1, 1) joins a node to itself"
    );
    assert_eq!(DirectedGraph::new(usize::MAX, []).unwrap_err().kind(), ErrorKind::TooLarge);
    assert!(DirectedGraph::new(0, []).unwrap().edges().is_empty());
}
