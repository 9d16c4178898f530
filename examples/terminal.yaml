# One berth: three quay cranes, eight blocks and ten AGVs. The figures are made up.
# Travel times come from the distances in travel.csv, at speed_m_s.
quay_cranes:
  - {id: QC1, handling_s: 80, handover_s: 10}
  - {id: QC2, handling_s: 80, handover_s: 10}
  - {id: QC3, handling_s: 80, handover_s: 10}
yard_cranes:
  - {id: A1, handling_s: 110, handover_s: 15}
  - {id: A2, handling_s: 110, handover_s: 15}
  - {id: A3, handling_s: 110, handover_s: 15}
  - {id: A4, handling_s: 110, handover_s: 15}
  - {id: B1, handling_s: 110, handover_s: 15}
  - {id: B2, handling_s: 110, handover_s: 15}
  - {id: B3, handling_s: 110, handover_s: 15}
  - {id: B4, handling_s: 110, handover_s: 15}
agvs:
  - {id: AGV01, at: QC1}
  - {id: AGV02, at: QC1}
  - {id: AGV03, at: QC2}
  - {id: AGV04, at: QC2}
  - {id: AGV05, at: A1}
  - {id: AGV06, at: A3}
  - {id: AGV07, at: A4}
  - {id: AGV08, at: B1}
  - {id: AGV09, at: B2}
  - {id: AGV10, at: B4}
speed_m_s: 3.5
exports: # options for reading files, so that nobody types them twice
  travel: travel.csv
settings:
  travel_loss: 0.15 # a drive takes 15% longer on average
  quay_loss_s: 12 # and a quay crane's move 12 s longer
