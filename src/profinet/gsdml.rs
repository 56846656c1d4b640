//! Reads a maker's GSDML file, and says why if it does not describe an actuator's fourteen bytes.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::xml::Element;
use super::{Description, Item, Layout, Place, Submodule};
use crate::text::{excerpt, parse_integer};

const LARGEST_FILE: u64 = 8 << 20;
const MOST_ACCESS_POINTS: usize = 32;
/// So many still fit into one datagram.
const MOST_SUBMODULES: usize = 16;
const INTERFACE: [&str; 2] = ["SystemDefinedSubmoduleList", "InterfaceSubmoduleItem"];

pub fn load(path: &Path) -> Result<Description, String> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes));
    let parsed = match read {
        Err(error) => Err(format!("cannot read it: {error}")),
        Ok(length) if length as u64 > LARGEST_FILE => Err("it is larger than 8 MiB".into()),
        Ok(_) => parse(&bytes),
    };
    parsed.map_err(|cause| format!("{}: {cause}", path.display()))
}

pub fn parse(bytes: &[u8]) -> Result<Description, String> {
    if bytes.starts_with(b"PK") {
        return Err("it is an archive; unpack it, and name the GSDML file inside".into());
    }
    // Most are in ISO 8859-1.
    let is_utf8 = str::from_utf8(bytes).is_ok();
    let encoding = if is_utf8 { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    let document = Element::parse(&encoding.decode(bytes).0)?;
    let part = |name| {
        let found = document.find(&["ISO15745Profile", "ProfileBody", name]);
        found.ok_or_else(|| format!("it is no GSDML file: it has no `{name}`"))
    };
    let file =
        Catalogue { identity: part("DeviceIdentity")?, process: part("ApplicationProcess")? };
    let access_points = file.process.within(&["DeviceAccessPointList"]);
    let layouts: Vec<_> =
        access_points.iter().take(MOST_ACCESS_POINTS).map(|it| file.layout(it)).collect();
    match layouts.first() {
        None => Err("it has no `DeviceAccessPointItem`".into()),
        Some(Err(cause)) if layouts.iter().all(Result::is_err) => Err(cause.clone()),
        Some(_) => Ok(Description(layouts.into_iter().flatten().collect())),
    }
}

struct Catalogue<'a> {
    identity: &'a Element,
    process: &'a Element,
}

impl<'a> Catalogue<'a> {
    fn layout(&self, access_point: &'a Element) -> Result<Layout, String> {
        let own_slot = numbers(access_point, "FixedInSlots").next().unwrap_or(0);
        let mut modules = self.plugged(access_point, "Module", "Slots", own_slot)?;
        modules.push((own_slot, access_point));
        let (mut submodules, mut has_startup_values) = (Vec::new(), false);
        for (slot, module) in modules {
            for (subslot, element) in self.submodules(module)? {
                submodules.push(submodule(Place { slot, subslot }, module, element)?);
                has_startup_values |= !element.within(&["RecordDataList"]).is_empty();
            }
        }
        submodules.sort_by_key(|submodule| submodule.place);
        check(&submodules)?;
        let relations =
            access_point.find(&INTERFACE).and_then(|it| it.find(&["ApplicationRelations"]));
        let startup = relations.and_then(|it| it.attribute("StartupMode")).unwrap_or_default();
        Ok(Layout {
            name: self.name(access_point),
            vendor: number(self.identity, "VendorID")?,
            device: number(self.identity, "DeviceID")?,
            instance: number(access_point, "ObjectUUID_LocalIndex").unwrap_or(1),
            has_advanced_startup: startup.contains("Advanced"),
            cycles: cycles(access_point, relations),
            has_startup_values,
            submodules,
        })
    }

    fn name(&self, access_point: &Element) -> String {
        let key = access_point.find(&["ModuleInfo", "Name"]).and_then(|it| it.attribute("TextId"));
        let texts = self.process.within(&["ExternalTextList", "PrimaryLanguage"]);
        let text = texts.iter().find(|text| text.attribute("TextId") == key);
        let name = text.and_then(|text| text.attribute("Value")).or(access_point.attribute("ID"));
        excerpt(name.unwrap_or_default())
    }

    fn submodules(&self, module: &'a Element) -> Result<Vec<(u16, &'a Element)>, String> {
        let mut all = self.plugged(module, "Submodule", "Subslots", 0)?;
        for element in module.within(&["VirtualSubmoduleList"]).iter().take(MOST_SUBMODULES) {
            let given = element.attribute("FixedInSubslots").is_some();
            let subslots = numbers(element, "FixedInSubslots").chain((!given).then_some(1));
            all.extend(subslots.take(MOST_SUBMODULES).map(|subslot| (subslot, element)));
        }
        for element in module.within(&INTERFACE[..1]).iter().take(MOST_SUBMODULES) {
            let is_interface = element.name == INTERFACE[1];
            let subslot = number(element, "SubslotNumber");
            all.push((if is_interface { subslot.unwrap_or(0x8000) } else { subslot? }, element));
        }
        if all.len() > MOST_SUBMODULES { Err(too_many()) } else { Ok(all) }
    }

    /// The modules or submodules that an engineering tool would begin with. A file that plugs no
    /// module itself leaves the choice to the user, who has to take them all.
    fn plugged(
        &self,
        owner: &Element,
        kind: &str,
        slots: &str,
        reserved: u16,
    ) -> Result<Vec<(u16, &'a Element)>, String> {
        let references = owner.within(&[&format!("Useable{kind}s")]);
        let [fixed, used, allowed] =
            ["Fixed", "Used", "Allowed"].map(|it| format!("{it}In{slots}"));
        let given = references
            .iter()
            .flat_map(|it| numbers(it, &fixed).chain(numbers(it, &used)).map(move |at| (at, it)));
        let mut chosen: Vec<_> = given.take(MOST_SUBMODULES + 1).collect();
        if chosen.is_empty() && kind == "Module" {
            let mut taken = HashSet::from([reserved]);
            for reference in references.iter().take(MOST_SUBMODULES + 1) {
                let anywhere = numbers(owner, "PhysicalSlots");
                let own = reference.attribute(&allowed).map(|_| numbers(reference, &allowed));
                let free = own.unwrap_or(anywhere).find(|&slot| taken.insert(slot));
                chosen.extend(free.map(|slot| (slot, reference)));
            }
        }
        if chosen.len() > MOST_SUBMODULES {
            return Err(too_many());
        }
        chosen.dedup_by(|one, other| one.0 == other.0 && std::ptr::eq(one.1, other.1));
        let listed = self.process.within(&[&format!("{kind}List")]);
        let resolve = |(slot, reference): (u16, &Element)| {
            let target = reference.attribute(&format!("{kind}ItemTarget")).unwrap_or_default();
            let found = listed.iter().find(|item| item.attribute("ID") == Some(target));
            let missing = || format!("it refers to `{}`, which it does not list", excerpt(target));
            Ok((slot, found.ok_or_else(missing)?))
        };
        chosen.into_iter().map(resolve).collect()
    }
}

fn too_many() -> String {
    format!("it has more than {MOST_SUBMODULES} submodules, so it is not for an AG25 or AG26")
}

fn submodule(place: Place, module: &Element, element: &Element) -> Result<Submodule, String> {
    if element.attribute("API").is_some_and(|api| parse_integer(api) != Some(0)) {
        return Err(format!("{place} belongs to a profile, and not to API 0"));
    }
    let items = |direction| {
        items(element.within(&["IOData", direction])).map_err(|cause| format!("{place}: {cause}"))
    };
    Ok(Submodule {
        place,
        module_id: number(module, "ModuleIdentNumber")?,
        id: number(element, "SubmoduleIdentNumber")?,
        inputs: items("Input")?,
        outputs: items("Output")?,
    })
}

fn items(elements: &[Element]) -> Result<Vec<Item>, String> {
    let size = |element: &Element| match element.attribute("DataType").unwrap_or_default() {
        "Unsigned8" | "Integer8" => Ok(1),
        "Unsigned16" | "Integer16" => Ok(2),
        "Unsigned32" | "Integer32" => Ok(4),
        "OctetString" => number::<u16>(element, "Length").map(usize::from),
        other => Err(format!("an actuator has no data of the type `{}`", excerpt(other))),
    };
    let mut sizes = elements.iter().take(8).map(size).collect::<Result<Vec<_>, _>>()?;
    // Some files list a number byte by byte.
    if sizes.len() > 1 && sizes.iter().all(|&size| size == 1) {
        sizes = vec![elements.len()];
    }
    let item = |size| {
        Item::ALL.into_iter().find(|item| item.size() == size).ok_or_else(|| {
            format!("it has {size} bytes in one piece, and so does not say which of them is what")
        })
    };
    sizes.into_iter().map(item).collect()
}

fn check(submodules: &[Submodule]) -> Result<(), String> {
    if submodules.len() > MOST_SUBMODULES {
        return Err(too_many());
    }
    if let Some([one, _]) = submodules.array_windows().find(|[a, b]| a.place == b.place) {
        return Err(format!("it puts two submodules into {}", one.place));
    }
    for (direction, is_input) in [("inputs", true), ("outputs", false)] {
        let mut items =
            submodules.iter().filter_map(|it| it.items(is_input)).collect::<Vec<_>>().concat();
        items.sort();
        if items != Item::ALL {
            let sizes: Vec<_> = items.iter().map(|item| item.size()).collect();
            return Err(format!(
                "its {direction} are items of {sizes:?} bytes, where an AG25 or AG26 has one each \
                 of 1, 2 and 4; is it another device's file?"
            ));
        }
    }
    Ok(())
}

/// At the send clock of 1 ms.
fn cycles(access_point: &Element, relations: Option<&Element>) -> Vec<u16> {
    let shortest = number(access_point, "MinDeviceInterval").unwrap_or(0_u32);
    let timing = relations.and_then(|it| it.find(&["TimingProperties"]));
    let is_listed = |cycle: u16| {
        let lists = ["ReductionRatio", "ReductionRatioPow2"].map(|name| timing?.attribute(name));
        let mut ranges = lists.into_iter().flatten().flat_map(ranges).peekable();
        ranges.peek().is_none() || ranges.any(|range| range.contains(&cycle))
    };
    let cycles = (0..10).map(|power| 1 << power);
    cycles.filter(|&cycle| u32::from(cycle) * 32 >= shortest && is_listed(cycle)).collect()
}

fn number<T: TryFrom<i64>>(element: &Element, name: &str) -> Result<T, String> {
    let number = element.attribute(name).and_then(parse_integer).and_then(|it| it.try_into().ok());
    number.ok_or_else(|| format!("its `{}` has no usable `{name}`", excerpt(&element.name)))
}

/// Those of a list such as `1..4 7`.
fn numbers<'a>(element: &'a Element, name: &str) -> impl Iterator<Item = u16> + use<'a> {
    ranges(element.attribute(name).unwrap_or_default()).flatten()
}

fn ranges(list: &str) -> impl Iterator<Item = std::ops::RangeInclusive<u16>> {
    list.split_whitespace().filter_map(|entry| {
        let (first, last) = entry.split_once("..").unwrap_or((entry, entry));
        Some(first.parse().ok()?..=last.parse().ok()?)
    })
}
