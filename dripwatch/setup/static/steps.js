// Which page holds each part of the site file. Other parts are changed in the file itself.

const STEPS = {
  name: "farm", timezone: "farm", units: "farm", dashboard: "farm",
  buses: "devices", devices: "devices",
  tapes: "tape",
  stations: "field", zones: "field", laterals: "field",
  notices: "notices",
};

export const stepOf = ([section]) => (Object.hasOwn(STEPS, section) ? STEPS[section] : null);
