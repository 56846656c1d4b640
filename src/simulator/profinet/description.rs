//! The layouts that simulated stations can have, and a GSDML file for each. They are ours: nothing
//! in them is from SIKO's file.

use crate::profinet::{Item, Layout, Place, Submodule};

const INTERFACE: u16 = 0x8000;
const PORT: u16 = 0x8001;

/// Layout 0 has one module for each item, identified by the item's parameter number. Each other
/// one has its own identifiers, slots and order, and every second has all items in one module.
pub fn layout(variant: u8) -> Layout {
    let scramble = |number: u32| match variant {
        0 => number,
        _ => (number ^ u32::from(variant) << 20)
            .wrapping_mul(0x9E37_79B1)
            .rotate_left(variant.into()),
    };
    let mut items: Vec<_> = [false, true]
        .into_iter()
        .flat_map(|is_input| {
            Item::ALL
                .into_iter()
                .zip(1..)
                .map(move |(item, n)| (scramble(n + 0x100 * u32::from(is_input)), item, is_input))
        })
        .collect();
    items.sort_unstable();
    let own = [Place::DEVICE.subslot, INTERFACE, PORT].map(|subslot| Submodule {
        place: Place { slot: 0, subslot },
        module_id: scramble(0x8001_0000),
        id: scramble(subslot.into()),
        inputs: Vec::new(),
        outputs: Vec::new(),
    });
    let together = if variant > 0 && variant.is_multiple_of(2) { items.len() } else { 1 };
    let modules = items.chunks(together).zip(1..).map(|(items, count)| {
        let of = |is_input| items.iter().filter(|it| it.2 == is_input).map(|it| it.1).collect();
        Submodule {
            place: Place { slot: count * (1 + u16::from(variant % 3)), subslot: 1 },
            module_id: items[0].0,
            id: scramble(0x2200 + u32::from(count)),
            inputs: of(true),
            outputs: of(false),
        }
    });
    Layout {
        name: "Simulated actuator".into(),
        vendor: 0xFFFF,
        device: 0x2500 + u16::from(variant),
        instance: 1 + u16::from(variant),
        has_advanced_startup: variant % 4 < 2,
        cycles: (0..10).map(|power| 1 << power).collect(),
        has_startup_values: false,
        submodules: own.into_iter().chain(modules).collect(),
    }
}

/// For one of [`layout`]'s.
pub fn gsdml(layout: &Layout) -> String {
    let Layout { name, vendor, device, instance, submodules, .. } = layout;
    let (own, modules) = submodules.split_at(3);
    let [own_id, interface_id, port_id] = [0, 1, 2].map(|place| own[place].id);
    let (module_id, last_slot) = (own[0].module_id, submodules[submodules.len() - 1].place.slot);
    let startup = if layout.has_advanced_startup { "Legacy;Advanced" } else { "Legacy" };
    let reference = |it: &Submodule| {
        format!(
            "\n            <ModuleItemRef ModuleItemTarget=\"M{0}\" FixedInSlots=\"{0}\"/>",
            it.place.slot
        )
    };
    let references: String = modules.iter().map(reference).collect();
    let modules: String = modules.iter().map(module).collect();
    let items =
        [false, true].into_iter().flat_map(|is_input| Item::ALL.map(|item| item.name(is_input)));
    let texts: String = items
        .map(|name| format!("\n          <Text TextId=\"{name}\" Value=\"{name}\"/>"))
        .collect();
    format!(
        r#"<?xml version="1.0" encoding="utf-8"?>
<!-- Describes the stations of `sn5gate simulate`. It does not fit a real actuator. -->
<ISO15745Profile xmlns="http://www.profibus.com/GSDML/2003/11/DeviceProfile">
  <ProfileBody>
    <DeviceIdentity VendorID="0x{vendor:04X}" DeviceID="0x{device:04X}">
      <InfoText TextId="name"/>
      <VendorName Value="sn5gate"/>
    </DeviceIdentity>
    <DeviceFunction><Family MainFamily="Drives"/></DeviceFunction>
    <ApplicationProcess>
      <DeviceAccessPointList>
        <DeviceAccessPointItem ID="DAP" PNIO_Version="V2.31" ModuleIdentNumber="0x{module_id:08X}"
            PhysicalSlots="0..{last_slot}" FixedInSlots="0" MinDeviceInterval="32"
            DNS_CompatibleName="siko-ag2x" ObjectUUID_LocalIndex="{instance}">
          <ModuleInfo><Name TextId="name"/><InfoText TextId="name"/></ModuleInfo>
          <IOConfigData MaxInputLength="40" MaxOutputLength="40"/>
          <UseableModules>{references}
          </UseableModules>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="DEVICE" SubmoduleIdentNumber="0x{own_id:08X}"><IOData/></VirtualSubmoduleItem>
          </VirtualSubmoduleList>
          <SystemDefinedSubmoduleList>
            <InterfaceSubmoduleItem ID="INTERFACE" SubslotNumber="{INTERFACE}" TextId="name"
                SubmoduleIdentNumber="0x{interface_id:08X}" SupportedRT_Classes="RT_CLASS_1">
              <ApplicationRelations StartupMode="{startup}">
                <TimingProperties SendClock="32" ReductionRatio="1 2 4 8 16 32 64 128 256 512"/>
              </ApplicationRelations>
            </InterfaceSubmoduleItem>
            <PortSubmoduleItem ID="PORT" SubslotNumber="{PORT}" TextId="name" SubmoduleIdentNumber="0x{port_id:08X}"/>
          </SystemDefinedSubmoduleList>
        </DeviceAccessPointItem>
      </DeviceAccessPointList>
      <ModuleList>{modules}
      </ModuleList>
      <ExternalTextList>
        <PrimaryLanguage>
          <Text TextId="name" Value="{name}"/>{texts}
        </PrimaryLanguage>
      </ExternalTextList>
    </ApplicationProcess>
  </ProfileBody>
</ISO15745Profile>
"#
    )
}

fn module(
    Submodule { place: Place { slot, .. }, module_id, id, inputs, outputs }: &Submodule,
) -> String {
    let mut data = String::new();
    for (tag, items) in
        [("Input", inputs), ("Output", outputs)].into_iter().filter(|it| !it.1.is_empty())
    {
        data += &format!("\n                <{tag} Consistency=\"All items consistency\">");
        for item in items {
            let kind = match item {
                Item::Digital => "Unsigned8",
                Item::Word => "Unsigned16",
                Item::Value => "Integer32",
            };
            let name = item.name(tag == "Input");
            data +=
                &format!("\n                  <DataItem DataType=\"{kind}\" TextId=\"{name}\"/>");
        }
        data += &format!("\n                </{tag}>");
    }
    format!(
        r#"
        <ModuleItem ID="M{slot}" ModuleIdentNumber="0x{module_id:08X}">
          <ModuleInfo><Name TextId="name"/><InfoText TextId="name"/></ModuleInfo>
          <VirtualSubmoduleList>
            <VirtualSubmoduleItem ID="S{slot}" SubmoduleIdentNumber="0x{id:08X}">
              <IOData>{data}
              </IOData>
            </VirtualSubmoduleItem>
          </VirtualSubmoduleList>
        </ModuleItem>"#
    )
}
