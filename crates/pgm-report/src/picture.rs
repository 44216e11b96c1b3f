//! The network as SVG.

use pgm_core::Control;

use crate::Subject;
use crate::card::{WIDTH, cards};
use crate::layout::Layout;
use crate::markup::escaped;

const STYLE: &str = include_str!("assets/picture.css");
const MARGIN: f64 = 20.0;
/// The room for the warning on a picture whose error bars cannot be trusted.
const WARNING: (f64, f64) = (330.0, 26.0);

pub(crate) fn draw(subject: &Subject, control: &Control) -> String {
    let cards = cards(subject);
    let (bodies, heights): (Vec<String>, Vec<f64>) = cards.iter().map(|card| card.draw()).unzip();
    let Layout { corners, links, size } = Layout::new(subject.network, WIDTH, &heights, control);
    let (least_width, above) = if subject.answer.is_reliable() { (0.0, 0.0) } else { WARNING };
    let (width, height) =
        ((size[0].max(least_width) + 2.0 * MARGIN).ceil(), (size[1] + above + 2.0 * MARGIN).ceil());
    let (title, top) = (escaped(subject.title()), -MARGIN - above);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" class="pgm" width="{width}" height="{height}" viewBox="-{MARGIN} {top} {width} {height}" aria-label="{title}">
<style>{STYLE}</style>
<marker id="pgm-arrow" viewBox="0 0 8 8" refX="1" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto"><path class="tip" d="M0 0.5L8 4L0 7.5z"/></marker>
<rect class="ground" x="-{MARGIN}" y="{top}" width="{width}" height="{height}"/>
"#
    );
    if !subject.answer.is_reliable() {
        svg += "<text class=\"doubt\" y=\"-20\">Unreliable: these numbers may be far off</text>\n";
    }
    svg += if subject.network.is_directed() { "<g marker-end=\"url(#pgm-arrow)\">\n" } else { "<g>\n" };
    for link in links {
        svg += &format!(
            "<path class=\"link\" data-ends=\"{} {}\" d=\"{}\"/>\n",
            link.ends[0], link.ends[1], link.path
        );
    }
    svg += "</g>\n";
    for ((card, body), [x, y]) in cards.iter().zip(bodies).zip(corners) {
        let class = match (card.set_to, card.finding) {
            (Some(_), _) => "node set",
            (_, Some(_)) => "node observed",
            _ => "node",
        };
        svg += &format!("<g class=\"{class}\" transform=\"translate({x} {y})\">{body}</g>\n");
    }
    svg + "</svg>\n"
}
