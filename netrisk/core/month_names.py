"""The months' names, in lower case and without accents. From the Unicode CLDR, by scripts/."""

MONTH_NAMES = {
    1: (
        "ene enero gen gennaio ian ianuarie jan janeiro janner januar januara januari january janv "
        "janvier led leden ledna oca ocak sty styczen stycznia tammi tammikuu tammikuuta ιαν ιανουαριος "
        "ιανουαριου січ січень січня янв январь января яну януари "
    ),
    2: (
        "feb febbraio febr febrero februar februara februari februarie february fev fevereiro fevr "
        "fevrier helmi helmikuu helmikuuta lut lutego luty sub subat uno unor unora φεβ φεβρουαριος "
        "φεβρουαριου лют лютии лютого фев февр февраль февраля февруари "
    ),
    3: (
        "bre brezen brezna maalis maaliskuu maaliskuuta maart mac maer maerz mar marc marca march marcius "
        "marco marec maret mars mart martie marts marz marzec marzo mrt mrz μαρ μαρτιος μαρτιου бер "
        "березень березня мар март марта "
    ),
    4: (
        "abr abril apr april aprila aprile aprilie aprilis avr avril dub duben dubna huhti huhtikuu "
        "huhtikuuta kwi kwiecien kwietnia nis nisan απρ απριλιος απριλιου апр апрель апреля април квіт "
        "квітень квітня "
    ),
    5: (
        "kve kveten kvetna mag maggio mai maio maj maja majus may mayo mayıs mei touko toukokuu "
        "toukokuuta μαι μαιος μαιου маи мая трав травень травня "
    ),
    6: (
        "cerven cervna cvn cze czerwca czerwiec giu giugno haz haziran iun iunie juin jun juna june junho "
        "juni junij junio junius kesa kesakuu kesakuuta ιουν ιουνιος ιουνιου июн июнь июня черв червень "
        "червня юни "
    ),
    7: (
        "cervence cervenec cvc heina heinakuu heinakuuta iul iulie juil juillet jul jula julai julho juli "
        "julij julio julius july lip lipca lipiec lug luglio tem temmuz ιουλ ιουλιος ιουλιου июл июль "
        "июля лип липень липня юли "
    ),
    8: (
        "ago agosto agu agust agustos agustus aout aug august augusta augusti augustus augusztus avg "
        "avgust elo elokuu elokuuta ogo ogos sie sierpien sierpnia srp srpen srpna αυγ αυγουστος "
        "αυγουστου авг август августа серп серпень серпня "
    ),
    9: (
        "eyl eylul sep sept september septembra septembre septembrie septiembre set setembro settembre "
        "syys syyskuu syyskuuta szept szeptember wrz wrzesien wrzesnia zar zari σεπ σεπτεμβριος "
        "σεπτεμβριου вер вересень вересня сент сентябрь сентября сеп септември "
    ),
    10: (
        "eki ekim loka lokakuu lokakuuta oct october octobre octombrie octubre okt oktober oktobra ott "
        "ottobre out outubro paz pazdziernik pazdziernika rij rijen rijna οκτ οκτωβριος οκτωβριου жовт "
        "жовтень жовтня окт октомври октябрь октября "
    ),
    11: (
        "kas kasım lis listopad listopada listopadu marras marraskuu marraskuuta noiembrie nov november "
        "novembra novembre novembro noviembre νοε νοεμβριος νοεμβριου лист листопад листопада ное ноември "
        "нояб ноябрь ноября "
    ),
    12: (
        "ara aralık dec december decembra decembre decembrie des desember dez dezember dezembro dic "
        "dicembre diciembre dis disember gru grudnia grudzien joulu joulukuu joulukuuta pro prosince "
        "prosinec δεκ δεκεμβριος δεκεμβριου груд грудень грудня дек декабрь декабря декември "
    ),
}
