# Two berths with everything: platforms and racks, one-way lanes, rules at the quay, a pool,
# batteries, and a host that keeps two orders for each AGV. The figures are made up.
quay_cranes:
  - {id: QC1, x_m: 60, y_m: 0, handling_s: 80, handover_s: 10, buffer: 2, load_window: 3, max_agvs: 5}
  - {id: QC2, x_m: 140, y_m: 0, handling_s: 80, handover_s: 10, buffer: 2, load_window: 3, max_agvs: 5}
  - {id: QC3, x_m: 420, y_m: 0, handling_s: 90, handover_s: 10, load_window: 2, max_agvs: 4, job_window: 10, pool: feeder}
yard_cranes:
  - {id: A1, x_m: 30, y_m: 160, handling_s: 110, handover_s: 15, buffer: 4}
  - {id: A2, x_m: 90, y_m: 160, handling_s: 110, handover_s: 15, buffer: 4}
  - {id: A3, x_m: 150, y_m: 160, handling_s: 110, handover_s: 15, buffer: 4}
  - {id: A4, x_m: 210, y_m: 160, handling_s: 110, handover_s: 15, buffer: 4}
  - {id: B1, x_m: 270, y_m: 160, handling_s: 110, handover_s: 15, buffer: 4}
  - {id: B2, x_m: 330, y_m: 160, handling_s: 110, handover_s: 15, buffer: 4}
  - {id: B3, x_m: 390, y_m: 160, handling_s: 110, handover_s: 15, buffer: 4}
  - {id: B4, x_m: 450, y_m: 160, handling_s: 110, handover_s: 15, buffer: 4}
battery: {driving_pct_h: 40, standing_pct_h: 8, charging_pct_h: 240, reserve_pct: 15}
chargers:
  - {id: CH1, x_m: 90, y_m: 200, connect_s: 30}
  - {id: CH2, x_m: 390, y_m: 200, connect_s: 30}
agvs:
  - {id: AGV01, at: QC1, charge_pct: 72}
  - {id: AGV02, at: QC1, charge_pct: 24}
  - {id: AGV03, at: QC2, charge_pct: 55}
  - {id: AGV04, at: QC2, charge_pct: 18}
  - {id: AGV05, at: A1, charge_pct: 90}
  - {id: AGV06, at: A3, charge_pct: 41}
  - {id: AGV07, at: A4, charge_pct: 63}
  - {id: AGV08, at: B1, charge_pct: 29}
  - {id: AGV09, at: B3, charge_pct: 47, pool: feeder}
  - {id: AGV10, at: QC3, charge_pct: 81, pool: feeder}
speed_m_s: 3.5
# The quay's lane is one-way, so going back, or staying for the next box, takes a lap.
travel_s:
  QC1: {QC1: 70, QC2: 23, QC3: 103}
  QC2: {QC1: 93, QC2: 70, QC3: 80}
  QC3: {QC1: 173, QC2: 150, QC3: 70}
settings:
  travel_loss: 0.15
  quay_loss_s: 12
  yard_loss_s: 10
  trips_per_agv: 2
